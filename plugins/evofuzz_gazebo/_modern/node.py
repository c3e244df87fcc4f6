"""A gz-transport node: discovery and subscriptions on a thread, publishing from any other."""

import threading
import time
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import zmq

from evofuzz import PlantFault
from evofuzz_gazebo._modern.discovery import Discovery, Offer, is_endpoint
from evofuzz_gazebo._modern.messages import Announcement
from evofuzz_gazebo._modern.network import Network
from evofuzz_gazebo._modern.sockets import Publisher, Requester, Socket

_HEARTBEAT = 0.5  # seconds; a peer forgets a process after 3 s of silence
_LONGEST_BATCH = 1000
_SCOPE_ALL = 2


class Node:
    """`on_failure` is told if the thread dies, since nothing would arrive after that."""

    def __init__(self, network: Network, on_failure: Callable[[str], None]) -> None:
        self.network = network
        self._on_failure = on_failure
        self._id = str(uuid.uuid4())
        self._advertised: dict[str, dict[str, Any]] = {}
        self._callbacks: dict[str, Callable[[bytes], None]] = {}
        self._peers: dict[str, Socket | None] = {}
        self._subscribed: set[str] = set()
        self._closing = threading.Event()
        self._beat_now = threading.Event()
        with ExitStack() as stack:
            self._topics = Discovery(network, network.topic_port, self._id)
            stack.callback(self._topics.close)
            self._services = Discovery(network, network.service_port, self._id)
            stack.callback(self._services.close)
            self._context: zmq.Context[Socket] = zmq.Context()
            self._context.linger = 0
            stack.callback(self._context.destroy)
            try:
                self._publisher = Publisher(self._context, network.interfaces[0])
                self._requester = Requester(self._context, network.interfaces[0])
            except zmq.ZMQError as error:
                raise PlantFault(
                    f"cannot open a TCP port on {network.interfaces[0]} for Gazebo: {error}. "
                    "Set GZ_IP to an address of this machine, such as 127.0.0.1."
                ) from error
            stack.callback(self._publisher.close)
            self._subscriber = self._context.socket(zmq.SUB)
            thread = threading.Thread(target=self._listen, name="gz-transport", daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._closing.set)
            self._resources = stack.pop_all()

    def close(self) -> None:
        self._resources.close()

    def topics(self) -> list[Offer]:
        """Those published in this partition."""
        return self._in_partition(self._topics)

    def services(self) -> list[Offer]:
        return self._in_partition(self._services)

    def other_partitions(self) -> set[str]:
        heard = self._topics.directory.offers() + self._services.directory.offers()
        return {offer.partition for offer in heard} - {self.network.partition}

    def other_version(self) -> int | None:
        """The wire version of a peer that cannot be understood, if one was heard."""
        return self._topics.directory.other_version

    def ask_for_service(self, name: str) -> None:
        """Prompt its owner, rather than wait for the next heartbeat."""
        self._services.announce(Announcement.SUBSCRIBE, sub={"topic": self.network.qualify(name)})

    def subscribe(self, name: str, callback: Callable[[bytes], None]) -> None:
        """The callback runs on the node's thread, and skips to the newest if it falls behind."""
        self._callbacks[self.network.qualify(name)] = callback
        self._beat_now.set()

    def advertise(self, name: str, message_type: str) -> None:
        topic = self.network.qualify(name)
        control = self._publisher.control_address
        self._advertised[topic] = self._record(
            topic, self._publisher.address, control, message_type
        )
        self._beat_now.set()

    def has_subscriber(self, name: str) -> bool:
        """Until it has, whatever is published is lost."""
        return self._publisher.has_subscriber(self.network.qualify(name))

    def publish(self, name: str, message: Any) -> None:
        topic = self.network.qualify(name)
        message_type = self._advertised[topic]["msg_pub"]["msg_type"]
        self._publisher.send(topic, message.SerializeToString(), message_type)

    def call(self, service: Offer, request: Any, timeout: float) -> bytes:
        topic = self.network.qualify(service.name)
        return self._requester.call(topic, service, request.SerializeToString(), timeout)

    def _in_partition(self, discovery: Discovery) -> list[Offer]:
        return [o for o in discovery.directory.offers() if o.partition == self.network.partition]

    def _record(self, topic: str, address: str, control: str, message_type: str) -> dict[str, Any]:
        return {
            "topic": topic,
            "address": address,
            "process_uuid": self._id,
            "node_uuid": self._id,
            "scope": _SCOPE_ALL,
            "msg_pub": {"ctrl": control, "msg_type": message_type},
        }

    def _listen(self) -> None:
        poller = zmq.Poller()
        for source in (self._subscriber, self._topics.socket, self._services.socket):
            poller.register(source, zmq.POLLIN)
        next_beat = 0.0
        try:
            while not self._closing.is_set():
                if self._beat_now.is_set() or time.monotonic() >= next_beat:
                    self._beat_now.clear()
                    self._beat()
                    next_beat = time.monotonic() + _HEARTBEAT
                ready = dict(poller.poll(20))
                if self._subscriber in ready:
                    self._deliver()
                if self._topics.socket.fileno() in ready:
                    self._answer(self._topics.receive())
                if self._services.socket.fileno() in ready:
                    self._services.receive()
        except Exception as error:
            self._on_failure(f"the link to Gazebo failed: {type(error).__name__}: {error}")

    def _deliver(self) -> None:
        """Only each topic's newest message: the clock comes with every physics step."""
        newest = {}
        with suppress(zmq.Again):
            for _ in range(_LONGEST_BATCH):
                frames = self._subscriber.recv_multipart(zmq.NOBLOCK)
                if len(frames) >= 4:  # topic, sender, message, type
                    newest[frames[0]] = frames[2]
        for topic, data in newest.items():
            if callback := self._callbacks.get(topic.decode(errors="replace")):
                callback(data)

    def _answer(self, message: Any) -> None:
        if message is not None and (record := self._advertised.get(message.sub.topic)):
            self._topics.announce(Announcement.ADVERTISE, pub=record)

    def _beat(self) -> None:
        self._topics.announce(Announcement.HEARTBEAT)
        for record in list(self._advertised.values()):
            self._topics.announce(Announcement.ADVERTISE, pub=record)
        for offer in self.topics():
            if (topic := self.network.qualify(offer.name)) in self._callbacks:
                self._register(topic, offer)

    def _register(self, topic: str, offer: Offer) -> None:
        """A publisher sends nothing until told of a subscriber. UDP is lossy, so this repeats."""
        if offer.address not in self._peers:
            self._subscriber.connect(offer.address)
            self._peers[offer.address] = None
            if is_endpoint(offer.contact):
                self._peers[offer.address] = dealer = self._context.socket(zmq.DEALER)
                dealer.connect(offer.contact)
        if topic not in self._subscribed:
            self._subscriber.subscribe(topic)
            self._subscribed.add(topic)
        kind = Announcement.NEW_CONNECTION
        if control := self._peers[offer.address]:  # transport 8
            frames = (topic, self._id, self._id, offer.type, str(int(kind)))
            if control.poll(0, zmq.POLLOUT):
                control.send_multipart([frame.encode() for frame in frames])
        else:
            record = self._record(topic, offer.address, offer.process, offer.type)
            self._topics.announce(kind, pub=record)
