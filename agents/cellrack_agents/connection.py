"""One instrument's link: a single request in flight, and a fresh connection after any fault."""

import logging
import threading
from collections.abc import Callable
from math import inf
from types import TracebackType
from typing import Any

from cellrack_agents.drivers.protocols import InstrumentError

RETRY_S = 2.0
CLOSE_WITHIN_S = 0.5

log = logging.getLogger(__name__)


class Connection:
    """Every call to the driver is made inside `with connection:`."""

    def __init__(self, name: str, driver: Any, now: Callable[[], float]) -> None:
        self.name = name
        self.driver = driver
        self.identity = ""
        self.connected = False
        self._now = now
        self._lock = threading.RLock()
        self._retry_at = -inf
        self._error = ""

    def __enter__(self) -> None:
        self._lock.acquire()
        if not self.connected:
            try:
                self._connect()
            except BaseException:
                self._lock.release()
                raise

    def __exit__(self, kind: object, error: BaseException | None, trace: TracebackType | None) -> None:
        try:
            if error:
                self.close()
            if isinstance(error, InstrumentError):
                raise InstrumentError(f"{self.name}: {error}") from error
        finally:
            self._lock.release()

    def _connect(self) -> None:
        if self._now() < self._retry_at:
            raise InstrumentError(self._error)
        try:
            self.identity = self.driver.connect()
        except InstrumentError as error:
            self.driver.close()
            if self._error != (text := f"{self.name}: {error}"):
                log.warning("%s", text)
            self._error, self._retry_at = text, self._now() + RETRY_S
            raise InstrumentError(text) from error
        self.connected, self._error = True, ""

    def close(self) -> None:
        """A driver that hangs in another thread is left to the end of the process."""
        if self._lock.acquire(timeout=CLOSE_WITHIN_S):
            try:
                self.connected = False
                self.driver.close()
            finally:
                self._lock.release()
