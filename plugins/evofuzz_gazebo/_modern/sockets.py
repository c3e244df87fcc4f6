"""The ZeroMQ sockets that send: one for topics, and a pair for service calls."""

import threading
import time
import uuid
from typing import TypeAlias

import zmq

from evofuzz import PlantFault
from evofuzz_gazebo._modern.discovery import Offer

Socket: TypeAlias = "zmq.Socket[bytes]"


def _bind(socket: Socket, host: str) -> str:
    socket.bind(f"tcp://{host}:*")
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


class Publisher:
    """An XPUB socket, which unlike PUB shows who has subscribed. Any thread may use it."""

    def __init__(self, context: "zmq.Context[Socket]", host: str) -> None:
        self._socket = context.socket(zmq.XPUB)
        self.address = _bind(self._socket, host)
        # A transport 8 subscriber greets this address, and can hang for good if it is refused.
        self._control = context.socket(zmq.DEALER)
        self.control_address = _bind(self._control, host)
        self._wanted: set[bytes] = set()
        self._lock = threading.RLock()

    def has_subscriber(self, topic: str) -> bool:
        with self._lock:
            while self._socket.poll(0):
                event = self._socket.recv()
                if event.startswith(b"\1"):
                    self._wanted.add(event[1:])
                elif event.startswith(b"\0"):
                    self._wanted.discard(event[1:])
            return topic.encode() in self._wanted

    def send(self, topic: str, data: bytes, message_type: str) -> None:
        frames = [topic.encode(), self.address.encode(), data, message_type.encode()]
        with self._lock:
            if not self._socket.closed:
                self._socket.send_multipart(frames)

    def close(self) -> None:
        with self._lock:
            self._socket.close(linger=1000)  # the last message is the one that stops the robot


class Requester:
    """A request goes to the service's socket, and the service connects back with the reply."""

    def __init__(self, context: "zmq.Context[Socket]", host: str) -> None:
        self._id = str(uuid.uuid4()).encode()
        self._requests = context.socket(zmq.ROUTER)
        self._requests.router_mandatory = True  # or a request made while connecting is dropped
        self._replies = context.socket(zmq.ROUTER)
        self._replies.identity = self._id
        self._address = _bind(self._replies, host).encode()
        self._connected: set[str] = set()
        self._lock = threading.Lock()

    def call(self, topic: str, service: Offer, request: bytes, timeout: float) -> bytes:
        deadline = time.monotonic() + timeout
        ticket = str(uuid.uuid4()).encode()
        frames = [
            *(service.contact.encode(), topic.encode(), self._address, self._id, self._id, ticket),
            *(request, service.type.encode(), service.reply_type.encode()),
        ]
        with self._lock:
            if service.address not in self._connected:
                self._requests.connect(service.address)
                self._connected.add(service.address)
            reply = self._receive(ticket, deadline) if self._send(frames, deadline) else None
        if reply is None:
            raise PlantFault(
                f"Gazebo at {service.address} did not answer {service.name} within {timeout:g} s. "
                f"Check that it is still running and can reach {self._address.decode()} (set "
                "GZ_IP on both sides), or raise plant.timeout."
            )
        if reply[5] != b"1":
            raise PlantFault(f"Gazebo's service {service.name} failed. See the simulator's log.")
        return reply[4]

    def _send(self, frames: list[bytes], deadline: float) -> bool:
        while time.monotonic() < deadline:
            try:
                self._requests.send_multipart(frames, zmq.NOBLOCK)
                return True
            except zmq.ZMQError:
                self._requests.poll(5)  # a ROUTER learns of a new peer only when it is polled
        return False

    def _receive(self, ticket: bytes, deadline: float) -> list[bytes] | None:
        """The frames are sender, topic, node, ticket, message and result."""
        while (left := deadline - time.monotonic()) > 0 and self._replies.poll(int(left * 1e3) + 1):
            frames = self._replies.recv_multipart()
            if len(frames) == 6 and frames[3] == ticket:  # not a late reply to an earlier call
                return frames
        return None
