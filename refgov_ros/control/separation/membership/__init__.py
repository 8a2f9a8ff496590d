"""Who is in the swarm: leaving, falling silent, being retired, and joining."""
