"""Cells and a hand-driven clock for tests of the simulated instruments."""

from math import inf
from pathlib import Path

from cellrack_agents.drivers.protocols import Context
from cellrack_schemas.cell import Cell
from cellrack_schemas.control import REST, Mode, Setpoint
from cellrack_schemas.document import read_document
from cellrack_schemas.errors import Where
from cellrack_schemas.fields import validate
from cellrack_schemas.files import DiskFiles
from support.outside import ROOT

M50 = ROOT / "cli/cellrack/starter/lg-m50.yaml"
LEAF = ROOT / "examples/cells/nissan-leaf-2013.yaml"
SHEET = {
    "name": "Example",
    "application": "BEV",
    "rated_capacity": "50 Ah",
    "voltage": {"min": "3 V", "max": "4.2 V"},
    "temperature": {"min": "-40 degC", "max": "85 degC"},
    "charge": {"current": "25 A", "cutoff": "1 A"},
    "mass": "1 kg",
    "size": {"width": "148 mm", "thickness": "20 mm", "height": "91 mm"},
}
THERMAL = {"heat_capacity": "1000 J/K", "conductance": "0.5 W/K"}


class HandClock:
    def __init__(self):
        self.time = 1000.0
        self.context = Context(lambda: self.time, Path())


def sheet(**keys):
    return validate(Cell, SHEET | keys, Where("cell"))


def modelled(**keys):
    """50 Ah behind 1 mohm, from 3.0 to 4.2 V in a straight line, with further effects."""
    return sheet(model={"capacity": "50 Ah", "ocv": [[0, 3.0], [100, 4.2]], "resistance": "1 mohm", **keys})


def cell_file(path):
    return validate(Cell, read_document(DiskFiles(), str(path)), Where(str(path)))


def drive(value, mode=Mode.CURRENT, low=3.0, high=4.2, most=inf):
    return Setpoint(mode, value, low, high, most, most)


def charge_fully(cell, data, air=25.0):
    cell.setpoint = drive(data.charge.current, low=0, high=data.voltage.max)
    while cell.current > data.charge.cutoff:
        cell.advance(5, air)
    cell.setpoint = REST
    cell.advance(7200, air)


def discharge(cell, amperes, until, air=25.0):
    """The Ah, Wh and highest temperature."""
    cell.setpoint = drive(-amperes, low=0, high=5)
    ah = wh = 0.0
    peak = cell.temperature
    while cell.voltage > until:
        before = cell.voltage
        cell.advance(1, air)
        ah, wh = ah + amperes / 3600, wh + amperes * (before + cell.voltage) / 7200
        peak = max(peak, cell.temperature)
    cell.setpoint = REST
    return ah, wh, peak
