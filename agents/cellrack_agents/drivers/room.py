"""The laboratory itself, for cells outside any chamber."""

from cellrack_agents.drivers.protocols import ChamberRange, Context, InstrumentError
from cellrack_schemas.fields import ROOM_TEMPERATURE, FileModel


class Room:
    """Holds room temperature and measures nothing. The cell's own thermocouple shows whether that is true."""

    Settings = FileModel
    simulated = False
    range = ChamberRange(ROOM_TEMPERATURE, ROOM_TEMPERATURE)

    def __init__(self, settings: FileModel, context: Context) -> None:
        pass

    def connect(self) -> str:
        return "the room"

    def close(self) -> None:
        pass

    def set_temperature(self, celsius: float) -> None:
        if celsius != ROOM_TEMPERATURE:
            raise InstrumentError(f"the room cannot be set to {celsius:g} degC; the cell needs a chamber")

    def read_temperature(self) -> float | None:
        return None
