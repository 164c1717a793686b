"""A lane does the work of one instrument, each task at its time, so that a slow instrument delays no other."""

import heapq
import itertools
import logging
import threading
from collections import deque
from collections.abc import Callable
from math import inf
from typing import Protocol

from cellrack_schemas.clock import Clock, VirtualClock

AFTER_A_CRASH_S = 1.0

log = logging.getLogger(__name__)


class Task(Protocol):
    @property
    def busy(self) -> bool:
        """Whether a fast clock has a reason to hurry."""

    def tick(self) -> float:
        """Do what is due, and return when to be called next."""

    def crashed(self, error: Exception) -> None:
        """Make safe after a fault of our own."""

    def shut_down(self) -> None: ...


class Lane:
    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self.tasks: list[Task] = []
        self._due: list[tuple[float, int, Task]] = []
        self._latest: dict[Task, int] = {}
        self._numbers = itertools.count()
        self._mail: deque[tuple[Task | None, Callable[[], None]]] = deque()
        self._wake = threading.Event()
        self._stopping = False
        self._last_error = ""
        self.turned_at = inf
        """When its thread last came round."""

    def add(self, task: Task) -> None:
        self.tasks.append(task)
        self._plan(task, self.clock.now())

    def post(self, task: Task | None, action: Callable[[], None]) -> None:
        """From any thread: do this ahead of whatever is due, then tick the task."""
        self._mail.append((task, action))
        self._wake.set()

    def stop(self) -> None:
        self._stopping = True
        self._wake.set()

    def run(self) -> None:
        """The lane's thread."""
        try:
            while not self._stopping:
                self._wake.clear()
                self.turned_at = self.clock.now()
                if (idle_s := self.work()) > 0:
                    self._wake.wait(min(idle_s, 1.0))
        finally:
            self.shut_down()

    def work(self) -> float:
        """Do the next thing that is due. Returns how long there is nothing to do."""
        self._read_mail()
        if (idle_s := self._next_due() - self.clock.now()) <= 0:
            self._tick()
        return idle_s

    def shut_down(self) -> None:
        for task in self.tasks:
            try:
                task.shut_down()
            except Exception:
                log.exception("a task did not shut down cleanly")

    def _plan(self, task: Task, due: float) -> None:
        self._latest[task] = number = next(self._numbers)
        heapq.heappush(self._due, (due, number, task))

    def _next_due(self) -> float:
        due = self._due
        while due and self._latest[due[0][2]] != due[0][1]:
            heapq.heappop(due)
        return due[0][0] if due else inf

    def _tick(self) -> Task:
        task = heapq.heappop(self._due)[2]
        try:
            due = task.tick()
        except Exception as error:
            self._crashed(task, error)
            due = self.clock.now() + AFTER_A_CRASH_S
        self._plan(task, due)
        return task

    def _read_mail(self) -> None:
        while self._mail:
            task, action = self._mail.popleft()
            try:
                action()
            except Exception as error:
                self._crashed(task, error)
            if task:
                self._plan(task, self.clock.now())

    def _crashed(self, task: Task | None, error: Exception) -> None:
        known, self._last_error = self._last_error == repr(error), repr(error)
        if not known:
            log.error("internal error", exc_info=error)
        try:
            if task:
                task.crashed(error)
        except Exception:
            # The lane lives on for its other tasks.
            if not known:
                log.exception("a task could not report its internal error")


class SimulatedLane(Lane):
    """The one lane of a simulated rack. Its clock jumps from task to task, so no result depends on the speed.

    It runs `speed` times faster than `real` while there is something to wait for, and stands still while `held`.
    """

    MOST_TICKS = 2000

    def __init__(self, real: Clock, speed: float) -> None:
        self._clock = VirtualClock(real.unix())
        super().__init__(self._clock)
        self.speed = speed
        self.held: Callable[[], bool] = lambda: False
        self._real = real
        self._real_time = real.now()
        self._goal = 0.0

    def work(self) -> float:
        clock, real_time = self._clock, self._real.now()
        rate = self.speed if self.speed == 1 or any(task.busy for task in self.tasks) else 1.0
        self._goal += (real_time - self._real_time) * rate
        self._real_time = real_time
        if self.speed > 1:
            # Time that the processor could not make is not owed.
            self._goal = min(self._goal, clock.time + max(rate, 1.0))
        for _ in range(self.MOST_TICKS):
            if self._mail:
                self._read_mail()
            due = self._next_due()
            if due > clock.time:
                if self.held():
                    self._goal = clock.time
                    return 0.05
                if self._mail:
                    # An answer is posted before the hold is lifted, and must be read before the clock moves.
                    continue
                clock.time = min(due, self._goal)
                if due > self._goal:
                    return max((due - self._goal) / rate, 0.002)
            if not self._tick().busy and rate > 1 and not any(task.busy for task in self.tasks):
                self._goal = clock.time
        return 0.0
