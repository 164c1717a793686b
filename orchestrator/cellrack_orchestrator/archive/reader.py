"""Reads the archive from any thread, beside the writer."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path

import numpy as np

from cellrack_analysis.source import SAMPLE_TYPE, Samples
from cellrack_orchestrator.archive import codec
from cellrack_orchestrator.runs import Campaign, Run
from cellrack_procedures.program import Program, unpack
from cellrack_schemas.messages import load
from cellrack_schemas.record import AuditEntry, Event, EventKind, Result, RunInfo
from cellrack_schemas.samples import StepRecord


class Missing(LookupError):
    """There is no such run, campaign, channel, alarm or token."""


@contextmanager
def snapshot(path: Path) -> Iterator["Reader"]:
    """The archive as it is now, whatever is committed meanwhile."""
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True, isolation_level=None)) as database:
        database.execute("BEGIN")
        yield Reader(database)


class Reader:
    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database
        self._programs: dict[str, Program] = {}

    def _records(self, table: str, where: str, *values: object) -> list[bytes]:
        return [record for (record,) in self.database.execute(f"SELECT record FROM {table} WHERE {where}", values)]

    def runs(self, where: str, *values: object) -> list[Run]:
        return [load(Run, record) for record in self._records("runs", where, *values)]

    def run(self, run: int) -> Run:
        if not (found := self.runs("id = ?", run)):
            raise Missing(f"there is no run {run}")
        return found[0]

    def campaigns(self, where: str, *values: object) -> list[Campaign]:
        return [load(Campaign, record) for record in self._records("campaigns", where, *values)]

    def campaign(self, campaign: int) -> Campaign:
        if not (found := self.campaigns("id = ?", campaign)):
            raise Missing(f"there is no campaign {campaign}")
        return found[0]

    def program(self, digest: str) -> Program:
        if digest not in self._programs:
            (packed,) = self.database.execute("SELECT packed FROM programs WHERE digest = ?", (digest,)).fetchone()
            self._programs[digest] = unpack(packed)
        return self._programs[digest]

    def events(self, run: int) -> list[Event]:
        return [load(Event, record) for record in self._records("events", "run = ? ORDER BY id", run)]

    def results(self, run: int) -> list[Result]:
        """The valid ones."""
        records = self._records("events", "run = ? AND kind = ? ORDER BY id", run, EventKind.RESULT.value)
        return [result for record in records if (result := Result(**load(Event, record).data)).valid]

    def audit(self, where: str, *values: object) -> list[AuditEntry]:
        rows = self.database.execute(f"SELECT unix, who, action, detail, run FROM audit WHERE {where}", values)
        return [AuditEntry(**dict(zip(AuditEntry.model_fields, row, strict=True))) for row in rows]

    def source(self, run: int) -> "StoredRun":
        return StoredRun(self, self.run(run))

    def sources(self, campaign: int) -> list["StoredRun"]:
        self.campaign(campaign)
        return [StoredRun(self, run) for run in self.runs("campaign = ? ORDER BY id", campaign)]


class StoredRun:
    """A `RunSource`, good while its snapshot is open."""

    def __init__(self, reader: Reader, run: Run) -> None:
        self.run = run
        self._reader = reader
        self._query = reader.database.execute

    @cached_property
    def info(self) -> RunInfo:
        run = self.run
        campaign = self._reader.campaign(run.campaign)
        return RunInfo(
            id=run.id,
            campaign=campaign.id,
            campaign_name=campaign.name,
            position=run.position,
            specimen=run.specimen,
            procedure=run.procedure,
            state=run.state,
            end_reason=run.end_reason,
            simulated=run.simulated,
            submitted_by=campaign.submitted_by,
            submitted=campaign.submitted,
            started=run.started,
            ended=run.ended,
            placements=run.placements,
            samples=self._sealed("samples") + sum(map(len, self._loose[0])),
            version=campaign.version,
        )

    @property
    def program(self) -> Program:
        return self._reader.program(self.run.program)

    @cached_property
    def events(self) -> Sequence[Event]:
        return self._reader.events(self.run.id)

    @cached_property
    def audit(self) -> Sequence[AuditEntry]:
        return self._reader.audit("run = ? ORDER BY id", self.run.id)

    @cached_property
    def attachments(self) -> Mapping[str, bytes]:
        return dict(self._query("SELECT name, data FROM attachments WHERE run = ?", (self.run.id,)))

    def _sealed(self, kind: codec.Kind) -> int:
        query = "SELECT first + size FROM blocks WHERE run = ? AND kind = ? ORDER BY first DESC LIMIT 1"
        return int((self._query(query, (self.run.id, kind)).fetchone() or (0,))[0])

    @cached_property
    def _loose(self) -> tuple[list[Samples], list[StepRecord]]:
        samples: list[Samples] = []
        steps: list[StepRecord] = []
        sealed_samples, sealed_steps = self._sealed("samples"), self._sealed("steps")
        racks = [rack for (rack,) in self._query("SELECT DISTINCT rack FROM tickets WHERE run = ?", (self.run.id,))]
        query = f"SELECT id, parts FROM loose WHERE rack IN ({','.join('?' * len(racks))}) ORDER BY id"
        for row, parts in self._query(query, racks).fetchall():
            for part in codec.unpack_parts(parts):
                if part.run == self.run.id and part.size and part.first >= sealed_samples:
                    with self._reader.database.blobopen("loose", "samples", row, readonly=True) as blob:
                        blob.seek(part.offset * SAMPLE_TYPE.itemsize)
                        samples.append(np.frombuffer(blob.read(part.size * SAMPLE_TYPE.itemsize), SAMPLE_TYPE))
                elif part.run == self.run.id and part.first_step >= sealed_steps:
                    steps += map(StepRecord._make, part.steps)
        return samples, steps

    def _blocks(self, kind: codec.Kind, start: int) -> Iterator[tuple[int, bytes]]:
        query = "SELECT first, data FROM blocks WHERE run = ? AND kind = ? AND first + size > ? ORDER BY first"
        return self._query(query, (self.run.id, kind, start))

    def steps(self, start: int = 0) -> Iterator[StepRecord]:
        for first, data in self._blocks("steps", start):
            yield from codec.unpack_steps(data)[max(0, start - first) :]
        yield from self._loose[1][max(0, start - self._sealed("steps")) :]

    def samples(self, start: int = 0) -> Iterator[Samples]:
        for first, data in self._blocks("samples", start):
            yield codec.unpack_samples(data)[max(0, start - first) :]
        if len(loose := codec.join_samples(self._loose[0])[max(0, start - self._sealed("samples")) :]):
            yield loose
