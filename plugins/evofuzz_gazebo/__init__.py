"""The `gazebo` plant: a robot with a differential drive and a LIDAR, in a running Gazebo."""

from evofuzz import Plant, hookimpl
from evofuzz_gazebo._plant import Gazebo


@hookimpl
def evofuzz_plants() -> list[type[Plant]]:
    return [Gazebo]
