"""Takes in batches: drops duplicates, checks the samples, and hands everything to the archive."""

import json
import logging
import zlib

import numpy as np

from cellrack_analysis.source import SAMPLE_TYPE, Samples
from cellrack_orchestrator import overruns
from cellrack_orchestrator.floor import Rack
from cellrack_orchestrator.gates import Gates
from cellrack_orchestrator.ledger import Ledger
from cellrack_orchestrator.overruns import Share, Watch
from cellrack_orchestrator.runs import Run
from cellrack_orchestrator.scheduling.matching import RESTORED
from cellrack_schemas.messages import MAX_BYTES, MOST_SECONDS, Batch, Contents, Span, Unusable, decode
from cellrack_schemas.record import Event, EventKind
from cellrack_schemas.samples import COLUMNS

_NOT_A_RACKS_TO_TELL = (EventKind.ANSWER, EventKind.DECISION)

log = logging.getLogger(__name__)


class Ingest:
    def __init__(self, ledger: Ledger, gates: Gates) -> None:
        self.acks: dict[Rack, dict[str, int]] = {}
        """To be sent after the next commit."""
        self.samples = 0
        """Taken in since the start."""
        self._ledger = ledger
        self._gates = gates
        self._sequences: dict[tuple[str, str], int] = {}
        self._watches: dict[int, Watch] = {}

    def _archived(self, rack: Rack, stream: str) -> int:
        if (rack.name, stream) not in self._sequences:
            query = "SELECT sequence FROM streams WHERE rack = ? AND stream = ?"
            return int((self._ledger.archive.read(query, rack.name, stream).fetchone() or (0,))[0])
        return self._sequences[rack.name, stream]

    def committed(self) -> None:
        self._sequences.clear()

    def forget_ended(self) -> None:
        self._watches = {ticket: watch for ticket, watch in self._watches.items() if ticket in self._ledger.tickets}

    def take(self, rack: Rack, batch: Batch) -> None:
        if zlib.crc32(batch.contents) != batch.crc:
            raise Unusable("malformed")
        ledger, archived = self._ledger, self._archived(rack, batch.stream)
        self.acks.setdefault(rack, {})[batch.stream] = archived
        if self.is_duplicate(batch, archived):
            raise Unusable("duplicate")
        if batch.sequence > max(archived + 1, batch.oldest):
            raise Unusable("out of order")
        if batch.sequence > archived + 1:
            text = "the rack has deleted samples that this archive acknowledged and no longer holds"
            ledger.alarm(rack.name, RESTORED, text)
        try:
            contents = decode(Contents, batch.contents)
            whole = self._absorb(rack, contents, _samples(contents))
        except Exception as error:
            # Some of it may have been taken in, so it must not come again.
            whole = False
            if not isinstance(error, Unusable) and (rack.name, "unknown data") not in ledger.floor.alarms:
                log.exception("a batch of rack %s was not understood", rack.name)
        if not whole:
            # It is kept as it came, and acknowledged, or it would stand in front of every later batch for ever.
            row = rack.name, ledger.clock.unix(), batch.contents
            ledger.archive.write("INSERT INTO orphans (rack, unix, contents) VALUES (?, ?, ?)", *row)
            text = "the rack sent data that is unreadable or belongs to no run of its own; it is kept aside"
            ledger.alarm(rack.name, "unknown data", text)
        self._sequences[rack.name, batch.stream] = self.acks[rack][batch.stream] = batch.sequence
        ledger.archive.write("REPLACE INTO streams VALUES (?, ?, ?)", rack.name, batch.stream, batch.sequence)

    def is_duplicate(self, batch: Batch, archived: int) -> bool:
        return batch.sequence <= archived

    def _owner(self, rack: Rack, ticket: int) -> int | None:
        """The run that a ticket stands for, if it was given to this rack."""
        ledger = self._ledger
        if run := ledger.tickets.get(ticket):
            return run.id if ledger.floor.slots[run.channel or ""].rack is rack else None
        row = ledger.archive.read("SELECT run FROM tickets WHERE ticket = ? AND rack = ?", ticket, rack.name).fetchone()
        if row and row[0] not in ledger.floor.runs:
            # A run that was ended by force still gets the samples that its rack held back.
            ledger.series.finish(row[0])
        return row[0] if row else None

    def _absorb(self, rack: Rack, contents: Contents, samples: Samples) -> bool:
        """False if some of it belongs to no run of this rack."""
        ledger = self._ledger
        tickets = {span.ticket for span in contents.spans} | {ticket for ticket, _ in contents.steps}
        tickets |= {event.run for event in contents.events if event.run and 0 < event.run < 2**62}
        owners = {ticket: run for ticket in tickets if (run := self._owner(rack, ticket))}
        spans, offset = [], 0
        ahead: dict[int, int] = {}
        for span in contents.spans:
            if span.size and (run_id := owners.get(span.ticket)):
                self._check_continuity(span, ahead)
                spans.append((run_id, offset, span.size))
            offset += span.size
        steps = [(owners[ticket], records) for ticket, records in contents.steps if records and ticket in owners]
        ledger.series.append(rack.name, samples, spans, steps, ledger.clock.now())
        self.samples += sum(span[2] for span in spans)
        whole = len(owners) == len(tickets)
        with np.errstate(all="ignore"):
            self._check(samples, contents.spans, owners)
        for event in contents.events:
            try:
                self._absorb_event(rack, _sensible(event), owners.get(event.run or 0))
            except Unusable:
                # The events after it can be other runs' gates and ends.
                whole = False
        return whole

    def _check_continuity(self, span: Span, ahead: dict[int, int]) -> None:
        ledger = self._ledger
        if not (run := ledger.tickets.get(span.ticket)):
            return
        expected = ahead.get(run.id) or ledger.series.count(run.id) + run.missing
        ahead[run.id] = span.first + span.size
        if span.first > expected:
            text = f"{span.first - expected} samples are missing: the archive was restored from before they were taken"
            ledger.tell(run, EventKind.DEVIATION, text)
        elif span.first < expected:
            self._stop(
                run, "rewound", "the rack went back to an earlier point of the run: its data folder is an old copy"
            )
        if span.first != expected:
            run.missing += span.first - expected
            ledger.changed(run)

    def _check(self, samples: Samples, spans: list[Span], owners: dict[int, int]) -> None:
        ledger = self._ledger
        runs, shares, pieces, start, offset = [], [], [], 0, 0
        for ticket, _, size in spans:
            if size and ticket in owners and (run := ledger.tickets.get(ticket)):
                bounds = overruns.bounds_of(ledger.floor.programs[run.program], run.armed)
                if not (watch := self._watches.get(ticket)):
                    settle_s = ledger.floor.slots[run.channel or ""].info.capabilities.settle_s
                    watch = self._watches[ticket] = Watch(bounds, settle_s)
                watch.bounds = bounds
                runs.append(run)
                shares.append(Share(watch, offset, size))
                pieces.append((start, start + size))
                offset += size
            start += size
        if shares:
            if offset < len(samples):
                samples = samples[np.concatenate([np.arange(*piece) for piece in pieces])]
            for index, text in overruns.check(samples, shares):
                self._stop(runs[index], "overrun", text)

    def _stop(self, run: Run, name: str, text: str) -> None:
        if not run.stop or run.stop[0] != "failed":
            run.stop = "failed", text
            self._ledger.changed(run)
            self._ledger.tell(run, EventKind.ALARM, text, name=name)
            self._ledger.alarm(run.channel or "", name, text, run.id)

    def _absorb_event(self, rack: Rack, event: Event, run_id: int | None) -> None:
        ledger = self._ledger
        if event.kind == EventKind.ALARM:
            slot = rack.slots.get(str(event.data.get("channel")))
            ledger.alarm(slot.name if slot else rack.name, str(event.data.get("name"))[:80], event.text[:2000], run_id)
        if run_id and (run := ledger.tickets.get(event.run or 0)):
            self._gates.hear(run, event)
        elif run_id and event.kind not in (EventKind.ENDED, EventKind.GATE, EventKind.RESULT):
            ledger.record(run_id, event)


def _sensible(event: Event) -> Event:
    """Whatever is archived has to be fit for the API and for a report."""
    try:
        json.dumps(event.data)
    except (TypeError, ValueError, RecursionError):
        raise Unusable("malformed") from None
    times = event.unix, event.time or 0.0, event.data.get("duration_s") if event.kind == EventKind.GAP else 0.0
    if event.kind in _NOT_A_RACKS_TO_TELL or not all(isinstance(t, float) and 0 <= t < MOST_SECONDS for t in times):
        raise Unusable("malformed")
    return event


def _samples(contents: Contents) -> Samples:
    size = sum(span.size for span in contents.spans)
    if size * 8 > MAX_BYTES:
        raise Unusable("malformed")
    samples = np.empty(size, SAMPLE_TYPE)
    for name, code in COLUMNS.items():
        column = contents.columns.get(name)
        if column is not None and len(column) == size * SAMPLE_TYPE[name].itemsize:
            samples[name] = np.frombuffer(column, SAMPLE_TYPE[name])
        elif size and (column is not None or code != "f"):
            raise Unusable("malformed")
        elif size:
            samples[name] = np.nan
    if not ((np.abs(samples["time"]) < MOST_SECONDS) & (np.abs(samples["unix_offset"]) < MOST_SECONDS)).all():
        raise Unusable("malformed")
    if not all(abs(step.start_s) + abs(step.duration_s) < MOST_SECONDS for _, rows in contents.steps for step in rows):
        raise Unusable("malformed")
    return samples
