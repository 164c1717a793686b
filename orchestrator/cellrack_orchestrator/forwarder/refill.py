"""Sends a whole archive to InfluxDB once, whether or not its orchestrator is running."""

import tempfile
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from cellrack_orchestrator.archive.reader import snapshot
from cellrack_orchestrator.forwarder.backlog import archived_samples
from cellrack_orchestrator.forwarder.copier import Copier
from cellrack_orchestrator.forwarder.sink import Sink
from cellrack_orchestrator.forwarder.talk import Standing
from cellrack_schemas.influx import Influx


def refill(archive: Path, settings: Influx, watch: Callable[[int, int], None] = lambda *_: None) -> Standing:
    """`watch` is told how many samples are sent, and of how many. An `Outage` ends it."""
    with snapshot(archive) as reader:
        total = archived_samples(reader.database)
    with (
        tempfile.TemporaryDirectory(prefix="cellrack-") as scratch,
        closing(Sink(settings)) as sink,
        closing(Copier(archive, Path(scratch), sink)) as copier,
    ):
        while not copier.work():
            watch(copier.cursor.position.samples, max(total, copier.cursor.position.samples))
        position = copier.cursor.position
        return Standing(samples=position.samples, refused=position.refused, refusal=copier.refusal)
