"""Where to look for Gazebo, from the environment variables that Gazebo itself reads."""

import getpass
import os
import socket
from contextlib import suppress
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Self

from evofuzz import PlantFault

LOOPBACK = "127.0.0.1"
_GROUPS = ("239.255.0.7", "224.0.0.7")  # transport 8 uses the second


@dataclass(frozen=True)
class Network:
    partition: str
    interfaces: tuple[str, ...]
    """The addresses that discovery uses. Peers are told to connect to the first."""
    groups: tuple[str, ...]
    topic_port: int
    service_port: int

    @classmethod
    def from_environment(cls, partition: str = "") -> Self:
        group = _address("DISCOVERY_MULTICAST_IP")
        groups = (group,) if group else _GROUPS
        chosen = _address("IP")
        interfaces = (chosen,) if chosen else (_route_to(groups[0]), LOOPBACK)
        return cls(
            partition=(partition or _variable("PARTITION")[1] or _default_partition()).strip("/"),
            interfaces=tuple(dict.fromkeys(interfaces)),
            groups=groups,
            topic_port=_port("DISCOVERY_MSG_PORT", 10317),
            service_port=_port("DISCOVERY_SRV_PORT", 10318),
        )

    def qualify(self, name: str) -> str:
        """A topic's or a service's name on the wire."""
        return f"@/{self.partition}@{name}"


def _variable(suffix: str) -> tuple[str, str]:
    """The name and value of GZ_X, or else of IGN_X, which is Fortress's name for it."""
    for name in (f"GZ_{suffix}", f"IGN_{suffix}"):
        if value := os.environ.get(name):
            return name, value
    return "", ""


def _address(suffix: str) -> str:
    name, value = _variable(suffix)
    try:
        return value and str(IPv4Address(value))
    except ValueError:
        raise PlantFault(f"{name} is '{value}'. Set it to an IPv4 address, or unset it.") from None


def _port(suffix: str, default: int) -> int:
    name, value = _variable(suffix)
    with suppress(ValueError):
        if 0 < (port := int(value or default)) < 65536:
            return port
    raise PlantFault(f"{name} is '{value}'. Set it to a port from 1 to 65535, or unset it.")


def _default_partition() -> str:
    try:
        import pwd

        user = pwd.getpwuid(os.getuid()).pw_name  # as Gazebo does, whatever $USER says
    except ImportError:
        user = getpass.getuser()
    except KeyError:
        user = ""
    return f"{socket.gethostname()}:{user}"


def _route_to(group: str) -> str:
    """The local address that multicast leaves by. Connecting a UDP socket sends nothing."""
    with socket.socket(type=socket.SOCK_DGRAM) as probe, suppress(OSError):
        probe.connect((group, 9))
        if (address := str(probe.getsockname()[0])) != "0.0.0.0":
            return address
    return LOOPBACK
