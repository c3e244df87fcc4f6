"""Finds the world, the LIDAR and the drive, or says what was there instead."""

import re
import time
from collections.abc import Callable, Iterable
from typing import TypeVar

from evofuzz import PlantFault
from evofuzz_gazebo._config import GazeboConfig
from evofuzz_gazebo._modern.discovery import Offer
from evofuzz_gazebo._modern.node import Node

T = TypeVar("T")
_ROLL_CALL = 1.2  # seconds in which every process announces all it has
_CONTROL = re.compile(r"/world/([^/]+)/control")


def absolute(topic: str) -> str:
    return "/" + topic.strip("/")


def listing(names: Iterable[str]) -> str:
    """The first few names, for a message.

    >>> listing(["b", "a", "b"]), listing([])
    ('a, b', 'none')
    """
    unique = sorted(set(names))
    more = f" and {len(unique) - 8} more" if len(unique) > 8 else ""
    return ", ".join(unique[:8]) + more or "none"


class Search:
    """All its steps share one `connect_timeout`."""

    def __init__(self, node: Node, config: GazeboConfig) -> None:
        self._node, self._config = node, config
        self._start = time.monotonic()
        self._within = f"within {config.connect_timeout:g} s"

    def wait(self, find: Callable[[], T]) -> T:
        while not (found := find()) and self._elapsed() < self._config.connect_timeout:
            time.sleep(0.02)
        return found

    def world(self) -> str:
        if wanted := self._config.world:
            self._node.ask_for_service(f"/world/{wanted}/control")
            if self.wait(lambda: wanted in self._worlds()):
                return wanted
        else:
            self._hear_everyone()
            if len(worlds := self.wait(self._worlds)) == 1:
                return worlds.pop()
        if not (worlds := self._worlds()):
            raise PlantFault(self._no_simulator())
        problem = f"no world '{wanted}' {self._within}" if wanted else "several worlds"
        raise PlantFault(f"Gazebo has {problem}. Running: {listing(worlds)}. Set plant.world.")

    def service(self, name: str, remedy: str) -> Offer:
        self._node.ask_for_service(name)
        offers = self.wait(lambda: [o for o in self._node.services() if o.name == name])
        if not offers:
            raise PlantFault(f"Gazebo offered no service {name} {self._within}. {remedy}")
        if len(offers) > 1:
            raise PlantFault(
                f"{len(offers)} simulators offer {name}: {listing(o.address for o in offers)}. "
                "Stop all but one, or give each its own GZ_PARTITION."
            )
        return offers[0]

    def lidar(self) -> str:
        wanted = self._config.scan_topic and absolute(self._config.scan_topic)
        if wanted:
            if self.wait(lambda: wanted in self._lidars()):
                return wanted
        else:
            self._hear_everyone()
            lidars = self.wait(self._lidars)
            own = {name for name in lidars if f"/{self._config.model}/" in name}
            if len(choices := own or lidars) == 1:
                return choices.pop()
        if lidars := self._lidars():
            problem = f"no LaserScan on {wanted} {self._within}" if wanted else "several LIDARs"
            raise PlantFault(
                f"Gazebo has {problem}. LIDAR topics: {listing(lidars)}. Set plant.scan_topic."
            )
        raise PlantFault(
            f"Gazebo published no LaserScan on {wanted or 'any topic'} {self._within}. Topics: "
            f"{listing(o.name for o in self._node.topics())}. A gpu_lidar needs the Sensors "
            "system and rendering (--headless-rendering without a display). If it is still "
            "starting, raise plant.connect_timeout."
        )

    def drive(self, topic: str) -> None:
        if not self.wait(lambda: self._node.has_subscriber(topic)):
            names = (o.name.split("/") for o in self._node.topics())
            models = listing(name[2] for name in names if name[1] == "model" and len(name) > 3)
            raise PlantFault(
                f"nothing in Gazebo subscribed to {topic} {self._within}. Models with topics: "
                f"{models}. Set plant.model, or set plant.command_topic to the <topic> of the "
                "robot's DiffDrive system."
            )

    def _elapsed(self) -> float:
        return time.monotonic() - self._start

    def _hear_everyone(self) -> None:
        """Only then does "the only one" mean anything."""
        self.wait(lambda: self._elapsed() > _ROLL_CALL)

    def _worlds(self) -> set[str]:
        return {found[1] for o in self._node.services() if (found := _CONTROL.fullmatch(o.name))}

    def _lidars(self) -> set[str]:
        return {offer.name for offer in self._node.topics() if offer.carries("LaserScan")}

    def _no_simulator(self) -> str:
        network = self._node.network
        tried = (
            f"no modern Gazebo world answered {self._within} in partition '{network.partition}' "
            f"(multicast {network.groups[0]}, UDP port {network.service_port}, on "
            f"{', '.join(network.interfaces)})."
        )
        if others := self._node.other_partitions():
            return f"{tried} Other partitions heard: {listing(others)}. Set plant.partition."
        if (version := self._node.other_version()) is not None:
            return (
                f"{tried} A peer speaks wire version {version}, not 10. Use Fortress to Jetty, "
                "with GZ_TRANSPORT_TOPIC_STATISTICS unset."
            )
        return (
            f"{tried} Start one with `gz sim WORLD` (Fortress: `ign gazebo WORLD`); `evofuzz "
            "gazebo-world` gives a world. If one is running, give it the same GZ_IP and "
            "GZ_PARTITION, let multicast through the firewall, and do not use zenoh."
        )
