"""The simulator node, and what carries out a scenario's network and events on the graph."""
