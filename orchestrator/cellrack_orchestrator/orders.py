"""Tells each rack what its channels and chambers should be doing, until its heartbeat shows that they are."""

from collections.abc import Iterator
from math import inf, nan

from cellrack_orchestrator.floor import Rack, Slot
from cellrack_orchestrator.ledger import Ledger
from cellrack_orchestrator.runs import Run
from cellrack_procedures.interpreter import initial_state
from cellrack_schemas.messages import ChannelOrder, Message, Orders, ProgramPart

PART_BYTES = 400_000
ORDERS_BYTES = 400_000
_ORDER_BYTES = 2000
REPEAT_AFTER_S = 0.5
SERIALS_IN_FLIGHT = 10_000
"""An earlier orchestrator's orders can still wait in a busy lane, with serials that no heartbeat has shown."""
DISPLACED = "its chamber went to another temperature"


class Dispatcher:
    def __init__(self, ledger: Ledger, master: str) -> None:
        self._ledger = ledger
        self._master = master
        self._sent_at: dict[Slot, float] = {}

    def refresh(self) -> dict[Rack, list[Slot]]:
        """Work out the orders that may have changed. Returns those that did."""
        changed: dict[Rack, list[Slot]] = {}
        for slot in self._ledger.stale_slots:
            # For a rack that has just gone too, so that a resume rests on what was known when it was given.
            if (slot.rack.online or slot.order) and slot.status and not slot.foreign:
                before = slot.order
                order = self._order(slot, before.serial if before else slot.status.serial + SERIALS_IN_FLIGHT)
                if order != before or slot.status.serial > order.serial:
                    # Serials are not stored: after a start, every channel gets its orders anew, above its own.
                    slot.order = order.model_copy(update={"serial": 1 + max(order.serial, slot.status.serial)})
                    changed.setdefault(slot.rack, []).append(slot)
        self._ledger.stale_slots.clear()
        return changed

    def _order(self, slot: Slot, serial: int) -> ChannelOrder:
        order = ChannelOrder(channel=slot.info.name, serial=serial, cell=slot.record.cell, spec=slot.record.spec)
        if not (run := slot.run) or not run.ticket:
            return order
        same = slot.order if slot.order and slot.order.ticket == run.ticket else None
        state, away_s = (same.state, same.away_s) if same else self._beginning(run)
        wanted = {
            "ticket": run.ticket,
            "program": run.program,
            "state": None if run.begun else state,
            "away_s": away_s,
            "gate": run.released,
            "values": run.values,
            "verdict": run.verdict,
            "park": run.park,
            "armed": run.armed,
            "hold": run.hold or (DISPLACED if run.displaced else ""),
            "resume": run.resume,
            "known_s": run.known_s,
            "skip": run.skip,
            "stop": run.stop,
        }
        return order.model_copy(update=wanted)

    def _beginning(self, run: Run) -> tuple[bytes | None, float]:
        if run.begun:
            return None, 0.0
        away_s = max(0.0, self._ledger.clock.unix() - run.parked_at) if run.parked_at else 0.0
        return run.saved or initial_state(self._ledger.floor.programs[run.program], run.specimen), away_s

    def unconfirmed(self, rack: Rack) -> list[Slot]:
        """After a heartbeat: the channels whose orders have to be sent again."""
        late = self._ledger.clock.now() - REPEAT_AFTER_S
        slots = []
        for slot in rack.slots.values() if rack.online else ():
            if slot.order and slot.status and slot.status.serial != slot.order.serial and not slot.foreign:
                if slot.status.serial > slot.order.serial:
                    self._ledger.stale_slots[slot] = None
                elif self._sent_at.get(slot, -inf) <= late:
                    slots.append(slot)
        return slots

    def envelope(self, rack: Rack) -> Orders:
        """Orders that ask for nothing which is not already on disk."""
        assert rack.heartbeat
        archive, inventory = self._ledger.archive, rack.record.inventory
        return Orders(
            lab=archive.settings["lab"],
            master=self._master,
            mark=archive.mark,
            agent=rack.heartbeat.agent,
            beat=rack.heartbeat.beat,
            want_inventory=not inventory or inventory.digest != rack.heartbeat.inventory,
            halt=rack.halt,
        )

    def messages(self, rack: Rack, slots: list[Slot], acks: dict[str, int]) -> Iterator[Message]:
        """The acknowledgement comes last, since it lets a simulated rack's clock go on."""
        assert rack.heartbeat
        envelope, now = self.envelope(rack), self._ledger.clock.now()
        orders = [slot.order for slot in slots if slot.order]
        self._sent_at.update(dict.fromkeys(slots, now))
        # One program at a time keeps the parts of two from being mixed, and the broker's queue short.
        for digest in dict.fromkeys(order.program for order in orders if order.state):
            if digest not in rack.heartbeat.programs and digest in self._ledger.floor.programs:
                yield from _parts(digest, self._ledger.floor.programs[digest].packed)
        chambers = [
            change
            for chamber in (rack.chambers.values() if rack.online else ())
            if (change := chamber.record.order) and chamber.status and chamber.status.serial < change.serial
        ]
        group: list[ChannelOrder] = []
        size = 0
        for order in orders:
            group.append(order)
            size += _ORDER_BYTES + len(order.state or b"")
            if size >= ORDERS_BYTES:
                yield envelope.model_copy(update={"channels": group, "chambers": chambers})
                group, chambers, size = [], [], 0
        rest = {"channels": group, "chambers": chambers, "acks": acks, "air": self._air(rack), "informed": rack.online}
        yield envelope.model_copy(update=rest)

    def _air(self, rack: Rack) -> dict[str, tuple[float, str]]:
        remote = {slot.chamber for slot in rack.slots.values() if slot.chamber.rack is not rack}
        return {
            chamber.name: (chamber.status.temperature, chamber.status.fault)
            if chamber.status and chamber.rack and chamber.rack.online
            else (nan, "")
            for chamber in remote
        }


def _parts(digest: str, packed: bytes) -> Iterator[ProgramPart]:
    starts = range(0, len(packed), PART_BYTES)
    for part, start in enumerate(starts):
        yield ProgramPart(digest=digest, part=part, parts=len(starts), data=packed[start : start + PART_BYTES])
