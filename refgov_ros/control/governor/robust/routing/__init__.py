"""Routes through clutter. They shape progress only; safety is not their job."""
