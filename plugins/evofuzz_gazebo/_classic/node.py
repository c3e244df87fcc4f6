"""A node of Classic's transport: the master introduces peers, who then talk directly."""

import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from evofuzz_gazebo._classic.wire import Frames, FramingError, messages, packet
from evofuzz_gazebo._protobuf import parse

_POLL = 0.05


class Node:
    """One thread reads every socket. Any thread may publish."""

    def __init__(self, master: socket.socket, on_loss: Callable[[str], None]) -> None:
        self.publishers: dict[str, Any] = {}
        """The first publisher of each topic, as the master has announced them."""
        self.topics: list[str] = []
        """With those that only have subscribers, once `ask_for_topics` is answered."""
        self._master, self._on_loss = master, on_loss
        self._timeout = master.gettimeout()
        self._listener = socket.create_server((master.getsockname()[0], 0))
        self._listener.setblocking(False)
        self._host, self._port = self._listener.getsockname()
        self._subscribers: dict[socket.socket, str] = {}
        self._lock = threading.RLock()
        self._closing = False
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ, self._accept)
        self._watch(master, self._from_master, "the master")
        self._thread = threading.Thread(target=self._serve, name="gazebo-classic", daemon=True)
        self._thread.start()

    def subscribe(self, publisher: Any, on_message: Callable[[bytes], None]) -> None:
        peer = socket.create_connection((publisher.host, publisher.port % 2**16), self._timeout)
        self._watch(peer, on_message, publisher.topic)
        request = messages.Subscribe(
            topic=publisher.topic, host=self._host, port=self._port, type=publisher.type
        )
        peer.sendall(packet("sub", request))

    def advertise(self, topic: str, kind: str) -> None:
        offer = messages.Publish(topic=topic, type=kind, host=self._host, port=self._port)
        self._master.sendall(packet("advertise", offer))

    def ask_for_topics(self) -> None:
        self._master.sendall(packet("request", messages.Request(id=1, request="get_topics")))

    def is_heard(self, topic: str) -> bool:
        with self._lock:
            return topic in self._subscribers.values()

    def publish(self, topic: str, frame: bytes) -> bool:
        """Whether it went to any subscriber."""
        sent = False
        with self._lock:
            for peer, subscribed in self._subscribers.items():
                if subscribed == topic:
                    with suppress(OSError):
                        peer.sendall(frame)
                        sent = True
        return sent

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        for key in list(self._selector.get_map().values()):
            key.fileobj.close()  # type: ignore[union-attr]
        self._selector.close()

    def _serve(self) -> None:
        while not self._closing:
            for key, _ in self._selector.select(_POLL):
                key.data()

    def _watch(self, peer: socket.socket, on_frame: Callable[[bytes], None], name: str) -> None:
        """Losing a peer that has a name loses the link."""
        peer.settimeout(self._timeout)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        read = partial(self._read, peer, Frames(), on_frame, name)
        self._selector.register(peer, selectors.EVENT_READ, read)

    def _read(
        self, peer: socket.socket, frames: Frames, on_frame: Callable[[bytes], None], name: str
    ) -> None:
        try:
            if not (data := peer.recv(2**18)):
                raise ConnectionError("it hung up")
            for frame in frames.feed(data):
                on_frame(frame)
        except (OSError, FramingError) as error:
            self._selector.unregister(peer)
            with self._lock:
                self._subscribers.pop(peer, None)
                peer.close()
            if name:
                self._on_loss(f"{name}: {error}")

    def _accept(self) -> None:
        with suppress(OSError):
            peer, _ = self._listener.accept()
            self._watch(peer, partial(self._from_subscriber, peer), "")

    def _from_subscriber(self, peer: socket.socket, frame: bytes) -> None:
        received = parse(messages.Packet, frame)
        if received and (request := parse(messages.Subscribe, received.data)):
            with self._lock:
                self._subscribers[peer] = request.topic

    def _from_master(self, frame: bytes) -> None:
        if not (received := parse(messages.Packet, frame)):
            return
        kind, data = received.type, received.data
        if kind == "publishers_init" and (known := parse(messages.Publishers, data)):
            self.publishers = {offer.topic: offer for offer in reversed(known.publishers)}
        elif kind == "publisher_add" and (offer := parse(messages.Publish, data)):
            # Replaced, not changed, as another thread may be going through it.
            self.publishers = {offer.topic: offer} | self.publishers
        elif kind == "topic_list" and (listed := parse(messages.Names, data)):
            self.topics = list(listed.names)
