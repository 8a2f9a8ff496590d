"""Measurements of speed and scale. Run with `make bench`; see docs/performance.md."""
