"""The tracker, its state estimate and its internal model."""
