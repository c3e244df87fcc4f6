"""Runs the firmware model on the wall clock, behind a TCP port or a pseudo-terminal."""

import os
import socket
import threading
import time
from contextlib import suppress
from typing import Self

from evofuzz import ConfigError
from evofuzz_pioneer._firmware import TICK, Firmware


class TcpWire:
    """Serves one client at a time, on loopback. To the robot, a lost client is a pulled cable."""

    def __init__(self, port: int = 0) -> None:
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            raise ConfigError(
                f"cannot listen on 127.0.0.1:{port} ({os.strerror(error.errno or 0)}). Choose "
                "another --port, or 0 for any free one."
            ) from None
        self._listener.setblocking(False)
        self._client: socket.socket | None = None
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def read(self) -> bytes:
        if self._client:
            with suppress(BlockingIOError):
                with suppress(ConnectionError):
                    if data := self._client.recv(4096):
                        return data
                self._hang_up()
        with suppress(BlockingIOError, ConnectionError):
            self._admit(self._listener.accept()[0])
        return b""

    def write(self, data: bytes) -> None:
        if self._client:
            with suppress(OSError):  # As on a serial line, what nobody reads is lost.
                self._client.send(data)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _admit(self, newcomer: socket.socket) -> None:
        if self._client:
            newcomer.close()
        else:
            newcomer.setblocking(False)
            newcomer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client = newcomer

    def _hang_up(self) -> None:
        if self._client:
            self._client.close()
            self._client = None


class TerminalWire:
    """A pseudo-terminal, which a client opens as it would a serial device."""

    def __init__(self) -> None:
        if not hasattr(os, "openpty"):
            raise ConfigError("this system has no pseudo-terminals. Leave out --pty to use TCP.")
        import tty

        # The client's end is held open too, or reading would fail between clients.
        self._robot_end, self._client_end = os.openpty()
        tty.setraw(self._client_end)
        os.set_blocking(self._robot_end, False)
        self.port = os.ttyname(self._client_end)

    def read(self) -> bytes:
        with suppress(BlockingIOError):
            return os.read(self._robot_end, 4096)
        return b""

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._robot_end, data)

    def close(self) -> None:
        os.close(self._robot_end)
        os.close(self._client_end)


class Emulator:
    """A context manager that keeps a robot running in a thread."""

    def __init__(self, robot: Firmware, wire: TcpWire | TerminalWire) -> None:
        self.robot, self.wire = robot, wire
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run, name="pioneer-emulator", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._done.set()
        self._thread.join()
        self.wire.close()

    def _run(self) -> None:
        due = time.monotonic()
        while not self._done.wait(due - time.monotonic()):
            due += TICK
            if output := self.robot.receive(self.wire.read()) + self.robot.tick():
                self.wire.write(output)
