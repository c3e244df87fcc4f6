"""Speed commands that expire. Gazebo's drives keep their last one for ever."""

import threading
import time
from contextlib import suppress

from evofuzz import PlantFault
from evofuzz_gazebo._link import Link


class Drive:
    """Sends zero once a command has outlived `lifetime`, if one is given."""

    def __init__(self, link: Link, lifetime: float | None) -> None:
        self._link, self._lifetime = link, lifetime
        self._expires_at: float | None = None
        self._closed = False
        self._changed = threading.Condition()
        threading.Thread(target=self._expire, name="gazebo-expiry", daemon=True).start()

    def send(self, speed: float) -> None:
        with self._changed:
            expires = speed and self._lifetime
            self._expires_at = time.monotonic() + (self._lifetime or 0) if expires else None
            self._changed.notify()
            self._link.drive(speed)

    def close(self) -> None:
        with self._changed:
            self._closed = True
            self._changed.notify()

    def _expire(self) -> None:
        with self._changed:
            while not self._closed:
                if self._expires_at is None:
                    self._changed.wait()
                elif (left := self._expires_at - time.monotonic()) > 0:
                    self._changed.wait(left)
                else:
                    with suppress(PlantFault):  # The loop meets a lost link for itself.
                        self.send(0.0)
