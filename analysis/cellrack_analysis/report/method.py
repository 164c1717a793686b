"""The parts of a report that say what was tested, how and with what."""

from collections.abc import Iterable

from cellrack_analysis import wording
from cellrack_analysis.report.page import Block, Bullets, Entry, Facts, Table, Text
from cellrack_analysis.wording import figure
from cellrack_procedures.program import Program
from cellrack_schemas.campaign import Specimen
from cellrack_schemas.cell import Cell, CurrentRow, Size
from cellrack_schemas.rack import Accuracy, Calibration
from cellrack_schemas.record import Placement
from cellrack_schemas.rounding import three_figures


def _size(size: Size) -> str:
    lengths = [size.diameter, size.height] if size.diameter else [size.width, size.thickness, size.height]
    return "Ø " * bool(size.diameter) + " × ".join(three_figures(1000 * (length or 0)) for length in lengths) + " mm"


def _maximum(stated: float | list[CurrentRow] | None) -> str:
    if isinstance(stated, list):
        return "by SOC and temperature, below"
    return f"{figure(stated)} A" if stated else "not stated"


def cell_blocks(cell: Cell, specimen: Specimen | None = None) -> list[Block]:
    """The data sheet, with the mass and size of `specimen` where they were measured."""
    own_mass, own_size = (specimen.mass, specimen.size) if specimen else (None, None)
    mass, size = own_mass or cell.mass, own_size or cell.size
    origin = {True: "of this cell", False: "from the data sheet"}
    method = cell.charge
    cold = "; ".join(f"{figure(row.current)} A below {figure(row.below)} °C" for row in method.cold)
    power = cell.power
    low_soc = f"{figure(power.max_at_low_soc)} W at 20 % SOC" if power and power.max_at_low_soc else ""
    charge = f"{figure(method.current)} A to {figure(cell.voltage.max)} V, held to {figure(method.cutoff)} A"
    items: list[tuple[str, Entry]] = [
        ("Serial number", specimen.serial if specimen else ""),
        ("Type", cell.name),
        ("Manufacturer", cell.manufacturer or ""),
        ("Application", cell.application),
        ("Rated capacity", f"{figure(cell.it)} Ah"),
        ("Mass", Text(f"{three_figures(mass)} kg", below=origin[bool(own_mass)]) if mass else "not stated"),
        ("Size", Text(_size(size), below=origin[bool(own_size)]) if size else "not stated"),
        ("Volume", f"{three_figures(1000 * size.volume)} l" if size else ""),
        ("Voltage", f"{figure(cell.voltage.min)} to {figure(cell.voltage.max)} V"),
        ("Temperature", f"{figure(cell.temperature.min)} to {figure(cell.temperature.max)} °C"),
        ("Standard current", f"{figure(cell.standard_current, 4)} A"),
        ("Maximum discharge", _maximum(cell.current.max_discharge)),
        ("Maximum charge", _maximum(cell.current.max_charge)),
        ("Maximum power", Text(f"{figure(power.max)} W", below=low_soc) if power else ""),
        ("Charge method", Text(charge, below=cold)),
    ]
    rows = [
        (direction, figure(100 * row.soc), figure(row.temperature), figure(row.current))
        for direction, stated in (("Discharge", cell.current.max_discharge), ("Charge", cell.current.max_charge))
        if isinstance(stated, list)
        for row in stated
    ]
    table = Table(("Direction", "SOC / %", "Temperature / °C", "Current / A"), rows, "nrrr", "Maximum currents")
    return [Facts(items), *([table] if rows else [])]


def basis(program: Program) -> str:
    return program.clause or "The laboratory's own procedure"


def _value(written: str) -> str:
    """A list without its brackets, and with a line for each block in it."""
    if not (written.startswith("[") and written.endswith("]")):
        return written
    return written[1:-1].replace("}, {", "\n").strip("{}")


def procedure_blocks(program: Program) -> list[Block]:
    blocks: list[Block] = []
    if program.parameters:
        rows = [
            (it.name, Text(_value(it.value), below="" if it.standard else "departs from the standard"), it.about)
            for it in program.parameters
        ]
        blocks.append(Table(("Parameter", "Value", "Meaning"), rows, "nnl"))
    if program.readings:
        blocks.append(Bullets(program.readings, "Where the standard leaves a point open, it is read as follows"))
    return blocks


def _accuracy(accuracy: Accuracy) -> str:
    parts = [
        f"±({wording.percent(stated.reading)} + {figure(1000 * stated.offset)} m{unit})"
        for stated, unit in ((accuracy.voltage, "V"), (accuracy.current, "A"))
        if stated
    ]
    if accuracy.temperature is not None:
        parts.append(f"±{figure(accuracy.temperature)} K")
    if accuracy.input_resistance:
        parts.append(f"input {figure(accuracy.input_resistance / 1e6)} MΩ")
    return "\n".join(parts)


def _calibration(calibration: Calibration | None) -> Entry:
    if not calibration:
        return Text("not stated", "quiet")
    details = [f"done {calibration.done}" if calibration.done else "", calibration.certificate or ""]
    return Text(f"due {calibration.due}", below=", ".join(filter(None, details)))


def instrument_blocks(placements: Iterable[Placement]) -> list[Block]:
    """Each instrument once, with all its roles."""
    roles: dict[tuple[Entry, ...], dict[str, None]] = {}
    for placement in placements:
        for role, it in placement.instruments.items():
            row = (
                Text(it.name, below=f"on {placement.rack}"),
                Text(it.identity or "not stated", below=f"driver {it.driver}" + ", simulated" * it.simulated),
                _accuracy(it.accuracy) or Text("not stated", "quiet"),
                _calibration(it.calibration),
            )
            roles.setdefault(row, {})[role] = None
    header = "Instrument", "Used as", "Identity and serial number", "Stated accuracy", "Calibration"
    rows = [(name, ", ".join(used), *rest) for (name, *rest), used in roles.items()]
    return [Table(header, rows, "lllll")] if rows else []
