"""Any Modbus instrument, described in the rack file."""

from collections.abc import Sequence
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from cellrack_agents.drivers.described import Description, Point
from cellrack_agents.drivers.generic import GenericDriver, Value
from cellrack_agents.drivers.modbus import DataType, Modbus, ModbusSettings, Table, width
from cellrack_agents.drivers.protocols import Context
from cellrack_agents.drivers.scpi import not_taken
from cellrack_schemas import units
from cellrack_schemas.fields import fault

Word = Annotated[int, Field(ge=0, le=0xFFFF)]


class ModbusPoint(Point):
    address: Word
    """Counted from zero, as on the wire."""
    table: Table = "holding"
    type: DataType = "int16"
    bit: Annotated[int, Field(ge=0, le=15)] | None = None
    """One bit of a register, which can only be read."""
    on: Word | None = None
    off: Word = 0
    """The codes of a switch that is a register, if they are not 1 and 0."""

    @model_validator(mode="before")
    @classmethod
    def _from_address(cls, data: Any) -> Any:
        return {"address": data} if isinstance(data, str | int) else data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if width(self.type) > 1 and (self.table in ("coil", "discrete") or self.bit is not None or self.on is not None):
            raise fault(f"a bit or a switch cannot be of type {self.type}", "type")
        if self.value is not None:
            units.number(self.value)
        return self

    @property
    def writable(self) -> bool:
        return self.table in ("holding", "coil") and self.bit is None

    @property
    def wire_type(self) -> DataType:
        return self.type if self.bit is None and self.on is None else "uint16"


class GenericModbusSettings(ModbusSettings, Description[ModbusPoint]):
    name: str = "Modbus device"
    """Stands in for the identity, since Modbus has no common query for it."""
    serial_number: ModbusPoint | None = None


class GenericModbus(GenericDriver[ModbusPoint]):
    Settings = GenericModbusSettings

    def __init__(self, settings: GenericModbusSettings, context: Context) -> None:
        super().__init__(settings)
        self._settings = settings
        self._bus = Modbus(settings)

    def connect(self) -> str:
        self._bus.open()
        if point := self._settings.serial_number:
            return f"{self._settings.name}, serial {self.raw(point, ''):.0f}"
        # A gateway accepts the connection whether or not the device behind it is there.
        settings = self._settings
        points = [*settings.inputs.values(), *settings.outputs.values(), *(c.output for c in settings.cyclers.values())]
        self.raw(settings.chamber.temperature if settings.chamber else points[0], "")
        return settings.name

    def close(self) -> None:
        self._doubt()
        self._bus.close()

    def raw(self, point: ModbusPoint, port: str) -> float:
        raw = self._bus.read(point.address, point.wire_type, point.table)
        if point.bit is not None:
            return int(raw) >> point.bit & 1
        # Any code but the one for off counts as on, which is the safe way round for an output and an alarm.
        return raw if point.on is None else float(raw != point.off)

    def send(self, writes: Sequence[tuple[ModbusPoint, Value]], port: str) -> None:
        for point, raw in writes:
            if isinstance(raw, bool) and point.on is not None:
                raw = point.on if raw else point.off
            self._bus.write(point.address, raw, point.wire_type, point.table)

    def send_fixed(self, point: ModbusPoint, port: str, read_back: bool = True) -> None:
        raw = units.number(point.value or "")
        self._bus.write(point.address, raw, point.wire_type, point.table)
        if read_back:
            found = self._bus.read(point.address, point.wire_type, point.table)
            if not abs(found - raw) <= point.step + 1e-6 * abs(raw):
                raise not_taken(f"{point.table} {point.address} =", raw, f"{found:g}")

    def resolution(self, point: ModbusPoint) -> float:
        return 0.0 if point.type == "float32" else 0.5
