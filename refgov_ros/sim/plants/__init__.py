"""The simulated vehicles. A third-party simulator is imported only when it is asked for."""

from refgov_ros.sim.plants.base import (
    PLANTS,
    Disturbance,
    FollowingPlant,
    ModelPlant,
    Plant,
    Sensors,
    make_plant,
)

__all__ = [
    "PLANTS",
    "Disturbance",
    "FollowingPlant",
    "ModelPlant",
    "Plant",
    "Sensors",
    "make_plant",
]
