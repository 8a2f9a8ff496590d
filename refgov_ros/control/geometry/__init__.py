"""Shapes, the fence that stacks them, and projection onto a polyhedron."""
