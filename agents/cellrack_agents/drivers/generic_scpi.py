"""Any SCPI instrument, described in the rack file."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from cellrack_agents.drivers.described import Description, Point
from cellrack_agents.drivers.generic import GenericDriver, Value
from cellrack_agents.drivers.link import LinkSettings, Wire
from cellrack_agents.drivers.protocols import Context, InstrumentError, Reading, Recorder
from cellrack_agents.drivers.scpi import OVERLOAD, Scpi, not_taken, show
from cellrack_schemas.fields import NOT_NEGATIVE, POSITIVE, FileModel, Number, Seconds, fault

LINE_ENDS = {"lf": "\n", "crlf": "\r\n", "cr": "\r"}
MISSING = ("", "--", "NAN", "INF", "+INF", "-INF", "OPEN", "OVERFLOW")


def _sendable(text: str) -> str:
    if not text or not all(character.isprintable() and ord(character) < 256 for character in text):
        raise ValueError("wanted a command on one line, in Latin-1 characters")
    return text


Command = Annotated[str, AfterValidator(_sendable)]


def fill(template: str, **values: float | str) -> str:
    """Only the named placeholders are replaced, so that other braces need no escape."""
    for name, value in values.items():
        template = template.replace(f"{{{name}}}", show(value))
    return template


class ScpiPoint(Point):
    """`{value}` and `{port}` in a command are filled in. Plain text is a query if it has a `?`, or else a command."""

    read: Command | None = None
    write: Command | None = None
    field: Annotated[int, Field(ge=1)] | None = None
    """Which of the reply's values, where commas separate several."""
    mask: Annotated[int, Field(gt=0)] | None = None
    """The bits of a status register that count."""
    on: Command = "ON"
    off: Command = "OFF"

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        if not isinstance(data, str):
            return data
        if "?" in data:
            return {"read": data}
        header, _, parameter = data.partition(" ")
        return {"write": data, "read": f"{header}?"} if parameter == "{value}" else {"write": data}

    @property
    def readable(self) -> bool:
        return self.read is not None

    @property
    def writable(self) -> bool:
        return "{value}" in (self.write or "")

    @property
    def fixed(self) -> bool:
        return self.write is not None and (self.value is not None or not self.writable)


class Recording(FileModel):
    """A buffer that the instrument fills on its own timer with pairs of voltage and current."""

    fastest: Annotated[Seconds, POSITIVE]
    start: Annotated[list[Command], Field(min_length=1)]
    """`{period}` is in seconds and `{rate}` in hertz."""
    available: Command
    """Asks how many values wait, two for each reading."""
    fetch: Command
    """Takes the oldest `{count}` values out of the buffer."""
    capacity: Annotated[int, Field(ge=2)]
    """How many values the buffer holds. A full one has lost readings."""
    stop: Command
    first: Literal["voltage", "current"] = "voltage"
    voltage_scale: Number = 1.0
    current_scale: Number = 1.0

    @model_validator(mode="after")
    def _paced(self) -> Self:
        if not any("{period}" in command or "{rate}" in command for command in self.start):
            raise fault("one command needs {period} or {rate}", "start")
        if "{count}" not in self.fetch:
            raise fault("it needs {count}", "fetch")
        return self


class GenericScpiSettings(LinkSettings, Description[ScpiPoint]):
    identity: Command = "*IDN?"
    model: Command | None = None
    """Text that the identity has to contain."""
    errors: Command | None = None
    """The query of its error queue, such as `SYST:ERR?`."""
    line_end: Literal["lf", "crlf", "cr"] = "lf"
    parity: Literal["none", "even", "odd"] = "none"
    command_gap: Annotated[Seconds, NOT_NEGATIVE] = 0.0
    join: Literal[";", ";:"] | None = None
    """Lets the commands of one set point share a message."""
    recorders: dict[str, Recording] = {}


class GenericScpi(GenericDriver[ScpiPoint]):
    Settings = GenericScpiSettings

    def __init__(self, settings: GenericScpiSettings, context: Context) -> None:
        super().__init__(settings, settings.command_gap)
        self._settings = settings
        end = LINE_ENDS[settings.line_end]
        self._link = Scpi(settings, Wire(5025, end, end, settings.command_gap, parity=settings.parity))
        self._ports[Recorder] = settings.recorders
        if settings.recorders:
            self.fastest_recording_s = max(recording.fastest for recording in settings.recorders.values())
            self.start_recording = self._start_recording
            self.fetch_recording = self._fetch_recording
            self.stop_recording = self._stop_recording
        self._intact: set[str] = set()
        """The recordings of which no reading has been lost."""

    def connect(self) -> str:
        self._link.open()
        identity = self._link.query(self._settings.identity)
        if (self._settings.model or "").lower() not in identity.lower():
            raise InstrumentError(f"found '{identity[:120]}' at this address, wanted a {self._settings.model}")
        return identity

    def close(self) -> None:
        self._doubt()
        self._link.close()

    def raw(self, point: ScpiPoint, port: str) -> float:
        request = fill(point.read or "", port=port)
        text = self._reply(point, request)
        if (word := text.strip("\"'").upper()) in MISSING:
            return OVERLOAD
        states = {"ON": 1.0, "OFF": 0.0, point.on.upper(): 1.0, point.off.upper(): 0.0}
        number = states[word] if word in states else self._link.number(text, request)
        return int(min(number, OVERLOAD)) & point.mask if point.mask else number

    def send(self, writes: Sequence[tuple[ScpiPoint, Value]], port: str) -> None:
        commands = [
            fill(point.write or "", port=port, value=(point.on if raw else point.off) if isinstance(raw, bool) else raw)
            for point, raw in writes
        ]
        for message in [self._settings.join.join(commands)] if self._settings.join and commands else commands:
            self._link.write(message)

    def send_fixed(self, point: ScpiPoint, port: str, read_back: bool = True) -> None:
        command = fill(point.write or "", port=port, value=point.value or "")
        if not read_back:
            self._link.write(command)
            return
        self._command(command)
        if point.read and point.value is not None:
            request = fill(point.read, port=port)
            try:
                wanted: float | str = float(point.value)
            except ValueError:
                wanted = point.value
            if not self._link.agrees(reply := self._reply(point, request), wanted, point.step, request):
                raise not_taken(command.split()[0], wanted, reply)

    def resolution(self, point: ScpiPoint) -> float:
        return 1e-9

    def _reply(self, point: ScpiPoint, request: str) -> str:
        reply = self._link.query(request)
        if point.field is None:
            return reply
        if len(fields := reply.split(",")) < point.field:
            raise self._link.nonsense(request, reply)
        return fields[point.field - 1].strip()

    def _command(self, command: str) -> None:
        """With the error queue emptied before, so that an old error is not blamed on it."""
        if errors := self._settings.errors:
            for _ in range(100):
                if not self._link.number(self._link.query(errors).split(",")[0], errors):
                    break
        self._link.write(command)
        if errors:
            self._link.check_errors(command, errors)

    def _start_recording(self, port: str, period_s: float) -> None:
        recording = self._settings.recorders[port]
        if period_s < recording.fastest:
            raise InstrumentError(f"it cannot record every {period_s:g} s; its fastest is {recording.fastest:g} s")
        for command in recording.start:
            self._command(fill(command, port=port, period=period_s, rate=1 / period_s))
        self._intact.add(port)

    def _fetch_recording(self, port: str) -> Sequence[Reading]:
        recording = self._settings.recorders[port]
        if port not in self._intact:
            raise InstrumentError(f"'{port}' is not being recorded, or readings of it were lost")
        waiting = int(self._link.ask_number(fill(recording.available, port=port)))
        if waiting < 2:
            return []
        # Without time stamps, a gap could not be seen afterwards.
        self._intact.remove(port)
        if waiting >= recording.capacity - 1:
            raise InstrumentError("the recording buffer overflowed")
        count = waiting // 2 * 2
        values = self._link.ask_numbers(fill(recording.fetch, port=port, count=count), count, count / 5000)
        if max(map(abs, values)) >= OVERLOAD:
            raise InstrumentError("a recorded value is out of range")
        self._intact.add(port)
        columns = values[::2], values[1::2]
        pairs = zip(*(columns if recording.first == "voltage" else columns[::-1]), strict=True)
        return [Reading(volts * recording.voltage_scale, amps * recording.current_scale) for volts, amps in pairs]

    def _stop_recording(self, port: str) -> None:
        self._intact.discard(port)
        self._link.write(fill(self._settings.recorders[port].stop, port=port))
