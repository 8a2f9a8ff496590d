"""The scenario file: read, checked, and built into the controllers' values."""

from refgov_ros.scenario.loader import from_mapping, load, locate, parse
from refgov_ros.scenario.values import Event, Network, Scenario, SimSettings

__all__ = ["Event", "Network", "Scenario", "SimSettings", "from_mapping", "load", "locate", "parse"]
