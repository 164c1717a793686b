"""The `replay` driver: a cycler that answers with the rows of a recorded file."""

from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from math import isnan
from pathlib import Path
from typing import ClassVar, NamedTuple

from cellrack_agents.drivers.protocols import Context, InstrumentError, Reading
from cellrack_agents.sim.instruments import CyclerSettings
from cellrack_schemas.cell import Limits
from cellrack_schemas.control import Mode, Setpoint
from cellrack_schemas.fields import ROOM_TEMPERATURE, FileModel

GRACE_S = 1.0
"""How long a step's last row stays on show, since a recorded 10 s step can be a little shorter than 10 s."""
CLOCK_DUST_S = 1e-6


class Row(NamedTuple):
    voltage: float
    current: float
    temperature: float


class Track(NamedTuple):
    """One recorded step."""

    kind: str
    offsets: list[float]
    rows: list[Row]

    def at(self, offset: float) -> Row:
        """Straight between the rows, so that further readings leave the integrals as they are."""
        index = bisect_right(self.offsets, offset + CLOCK_DUST_S) - 1
        if index < 0:
            return self.rows[0]
        start, row = self.offsets[index], self.rows[index]
        if index == len(self.rows) - 1 or offset - start < CLOCK_DUST_S:
            return row
        share = (offset - start) / (self.offsets[index + 1] - start)
        return Row(*(a + share * (b - a) for a, b in zip(row, self.rows[index + 1], strict=True)))


def read_tracks(path: Path) -> list[Track]:
    from cellrack_analysis.readers.read import read_recording
    from cellrack_analysis.steps import find_steps

    recording = read_recording(path)
    temperatures = [ROOM_TEMPERATURE] * len(recording.time)
    if recording.temperature is not None:
        recorded = recording.temperature.tolist()
        latest = next((value for value in recorded if not isnan(value)), ROOM_TEMPERATURE)
        temperatures = [latest := latest if isnan(value) else value for value in recorded]
    rows = list(map(Row, recording.voltage.tolist(), recording.current.tolist(), temperatures))
    tracks = []
    for step in find_steps(recording):
        part = slice(step.first, step.last + 1)
        offsets = recording.time[part] - recording.time[step.first] + step.lead_in_s
        # Some cyclers log a change of range as a step that takes no time.
        if offsets[-1] > 0:
            tracks.append(Track(step.kind, offsets.tolist(), rows[part]))
    return tracks


class ReplayOutput:
    """Plays the file once, from its start. A set point only picks the step: its size is not looked at."""

    capabilities = CyclerSettings().capabilities

    def __init__(self, name: str, tracks: Sequence[Track], now: Callable[[], float]) -> None:
        self._name, self._tracks, self._now = name, tracks, now
        self._next = 0
        self._playing: Track | None = None
        self._started = 0.0
        self._shown = -1.0
        self._last = tracks[0].rows[0]

    def prepare(self, limits: Limits) -> None:
        self.off()

    def off(self) -> None:
        self._last, self._playing = self.row(), None

    def apply(self, setpoint: Setpoint) -> None:
        playing = self._playing
        if setpoint.mode == Mode.VOLTAGE and playing and playing.kind != "rest" and not self._ended(playing):
            # The file holds constant current and constant voltage as one step.
            return
        kind = self._kind(setpoint)
        kinds = [track.kind for track in self._tracks[self._next :]]
        if kind == "rest" and kinds[:1] != ["rest"]:
            if playing and playing.kind != "rest":
                self.off()
            return
        self.off()
        if kind not in kinds:
            raise InstrumentError(f"{self._name} has no further {kind} to replay")
        self._next += kinds.index(kind) + 1
        self._playing, self._started, self._shown = self._tracks[self._next - 1], self._now(), -1.0

    def read(self) -> Reading:
        playing, offset = self._playing, self._now() - self._started
        if playing and self._ended(playing) and offset > playing.offsets[-1] + GRACE_S - CLOCK_DUST_S:
            # A rest also fills waits that no procedure sets, such as for a chamber, so it can go on.
            if playing.kind != "rest":
                end = f"{playing.offsets[-1]:.1f} s, at {playing.rows[-1].voltage:g} V"
                raise InstrumentError(f"the {playing.kind} in {self._name} ran out after {end}, before the step ended")
            self.off()
        self._shown = offset
        row = self.row()
        return Reading(row.voltage, row.current)

    def next_reading(self) -> float | None:
        if not (playing := self._playing):
            return None
        index = bisect_right(playing.offsets, self._now() - self._started + CLOCK_DUST_S)
        if index < len(playing.offsets):
            return self._started + playing.offsets[index]
        return None if playing.kind == "rest" else max(self._started + playing.offsets[-1] + GRACE_S, self._now())

    def row(self) -> Row:
        if self._playing:
            return self._playing.at(self._now() - self._started)
        return self._last._replace(current=0.0)

    def _ended(self, playing: Track) -> bool:
        """Whether its last row has been read."""
        return self._shown >= playing.offsets[-1] - CLOCK_DUST_S

    def _kind(self, setpoint: Setpoint) -> str:
        if setpoint.mode == Mode.VOLTAGE:
            if self._playing and self._playing.kind != "rest":
                return self._playing.kind
            return "charge" if setpoint.value >= self.row().voltage else "discharge"
        if setpoint.mode == Mode.REST or not setpoint.value:
            return "rest"
        return "charge" if setpoint.value > 0 else "discharge"


class ReplaySettings(FileModel):
    file: Path
    """A cycler's export that `cellrack analyse` can read, relative to the rack file."""


class Replay:
    """Any port name is an output of its own, and the thermocouple of that output."""

    Settings: ClassVar[type[ReplaySettings]] = ReplaySettings
    simulated: ClassVar[bool] = True

    def __init__(self, settings: ReplaySettings, context: Context) -> None:
        self._name, self._now = settings.file.name, context.now
        self._tracks = read_tracks(context.folder / settings.file)
        if not self._tracks:
            raise ValueError(f"{self._name} holds no step to replay")
        self._outputs: dict[str, ReplayOutput] = {}

    def connect(self) -> str:
        return f"cellrack replay of {self._name}"

    def close(self) -> None:
        """Each output keeps its place in the file."""

    def cycler(self, port: str) -> ReplayOutput:
        if port not in self._outputs:
            self._outputs[port] = ReplayOutput(self._name, self._tracks, self._now)
        return self._outputs[port]

    def read_inputs(self, ports: Sequence[str]) -> Mapping[str, float | None]:
        return {port: self.cycler(port).row().temperature for port in ports}
