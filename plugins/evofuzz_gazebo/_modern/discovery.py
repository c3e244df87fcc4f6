"""gz-transport's discovery: every process multicasts what it offers, once a second."""

import re
import socket
import threading
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from evofuzz import PlantFault
from evofuzz_gazebo._modern.messages import Announcement, from_datagram, msgs, to_datagram
from evofuzz_gazebo._modern.network import Network

WIRE_VERSION = 10
_MOST_OFFERS = 20_000
_QUALIFIED = re.compile(r"@/?([^@]*)@(/[^@]*)")
_ENDPOINT = re.compile(r"tcp://[0-9.]{7,15}:[0-9]{1,5}")


def is_endpoint(text: str) -> bool:
    return bool(_ENDPOINT.fullmatch(text))


@dataclass(frozen=True)
class Offer:
    """A topic that some process publishes, or a service that it answers."""

    partition: str
    name: str
    process: str
    address: str
    type: str
    """Of the messages, or of the requests."""
    reply_type: str
    contact: str
    """A service's socket identity, or a transport 8 publisher's control address."""

    def carries(self, message: str) -> bool:
        return self.type in (f"gz.msgs.{message}", f"ignition.msgs.{message}")


class Directory:
    """What has been heard. One thread writes it and others read it."""

    def __init__(self) -> None:
        self.other_version: int | None = None
        self._offers: dict[tuple[str, str], Offer] = {}
        self._lock = threading.Lock()

    def offers(self) -> list[Offer]:
        with self._lock:
            return list(self._offers.values())

    def hear(self, message: Any) -> None:
        if message.version != WIRE_VERSION:
            self.other_version = message.version
            return
        key = (message.process_uuid, message.pub.topic)
        with self._lock:
            if message.type == Announcement.BYE:
                self._offers = {k: v for k, v in self._offers.items() if k[0] != key[0]}
            elif message.type == Announcement.UNADVERTISE:
                self._offers.pop(key, None)
            elif message.type == Announcement.ADVERTISE and len(self._offers) < _MOST_OFFERS:
                self._add(key, message.pub)

    def _add(self, key: tuple[str, str], pub: Any) -> None:
        names = _QUALIFIED.fullmatch(pub.topic)
        if names and pub.topic.isprintable() and is_endpoint(pub.address):
            self._offers[key] = Offer(
                partition=names[1],
                name=names[2],
                process=key[0],
                address=pub.address,
                type=pub.msg_pub.msg_type or pub.srv_pub.request_type,
                reply_type=pub.srv_pub.response_type,
                contact=pub.msg_pub.ctrl or pub.srv_pub.socket_id,
            )


class Discovery:
    """One of the two discovery ports: that for topics, or that for services."""

    def __init__(self, network: Network, port: int, process: str) -> None:
        self.directory = Directory()
        self._network, self._port, self._process = network, port, process
        self._sending = threading.Lock()
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        try:
            self._join()
        except OSError as error:
            self.socket.close()
            raise PlantFault(
                f"cannot listen for Gazebo on UDP port {port} of {', '.join(network.interfaces)}: "
                f"{error.strerror}. Set GZ_IP to an address of this machine, such as 127.0.0.1."
            ) from error

    def _join(self) -> None:
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if hasattr(socket, "SO_REUSEPORT"):
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
        self.socket.bind(("", self._port))
        self.socket.setblocking(False)
        for interface in self._network.interfaces:
            for group in self._network.groups:
                membership = socket.inet_aton(group) + socket.inet_aton(interface)
                self.socket.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, membership)

    def announce(self, kind: Announcement, **contents: Any) -> None:
        message = msgs.Discovery(
            version=WIRE_VERSION, process_uuid=self._process, type=int(kind), **contents
        )
        datagram = to_datagram(message)
        with self._sending:
            for interface in self._network.interfaces:
                for group in self._network.groups:
                    with suppress(OSError):  # whatever matters is said again within a second
                        self.socket.setsockopt(
                            socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(interface)
                        )
                        self.socket.sendto(datagram, (group, self._port))

    def receive(self) -> Any:
        """Note one waiting message and give it. None if it is malformed or is our own."""
        try:
            message = from_datagram(self.socket.recv(65536))
        except OSError:
            return None
        if message is None or message.process_uuid == self._process:
            return None
        self.directory.hear(message)
        return message

    def close(self) -> None:
        self.announce(Announcement.BYE)
        self.socket.close()
