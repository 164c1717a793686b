"""Watches a channel that has no run, and guards its cell if it holds one."""

from math import nan

from cellrack_agents.drivers.protocols import InstrumentError
from cellrack_agents.guard import Fault, Guard
from cellrack_agents.wiring import Wiring
from cellrack_procedures.state import NOTHING, Measurement
from cellrack_schemas.cell import Cell
from cellrack_schemas.control import REST


class IdleWatch:
    def __init__(self, wiring: Wiring) -> None:
        self.last = NOTHING
        self.fault: Fault | None = None
        self.answers = False
        self._wiring = wiring
        self._guard: Guard | None = None

    def hold(self, cell: Cell | None) -> None:
        self._guard = Guard(cell, self._wiring.noise_a) if cell else None
        self.fault = None

    def look(self) -> Fault | None:
        """Returns a fault that is new and concerns a cell."""
        wiring, guard, before = self._wiring, self._guard, self.fault
        unread = None
        try:
            voltage, current = wiring.output.read()
        except InstrumentError as error:
            voltage, current, unread = nan, nan, Fault("instrument", str(error))
        self.answers = not unread
        self.last = Measurement(wiring.clock.now(), voltage, current, wiring.thermocouple())
        fault = guard.check(self.last, REST, testing=False) if guard else None
        if guard and fault and guard.flows(current):
            # Something else has switched it on.
            wiring.output.is_off = False
        elif fault and fault.name == "under-voltage":
            # The cell was taken out, or is flat; a run would be refused.
            fault = None
        self.fault = fault = fault if fault and fault.fatal else unread or fault
        return fault if guard and fault and (not before or before.name != fault.name) else None
