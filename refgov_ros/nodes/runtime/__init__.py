"""What runs the nodes: their base class, loop, time, health and host process."""
