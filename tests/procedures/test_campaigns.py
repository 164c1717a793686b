"""Campaigns and the files that they name, also as people save them."""

import io
import re

import openpyxl
import pytest
from pytest import approx

from cellrack_procedures.campaigns import load_campaign
from cellrack_schemas.errors import InputError
from cellrack_schemas.files import BundledFiles
from support.cells import BEV
from support.resaved import SAVINGS

CAMPAIGN = """name: Prüfung
cell: cells/type.yaml
cells: list.csv
tests:
  - iec62660-1/energy
  - procedure: own/warm.yaml
    with:
      level: 2.5 A
priority: 2
racks: rack1
"""
CELL = """name: Ideal BEV
application: BEV
rated_capacity: 50000 mAh
voltage:
  min: 3.0 V
  max: 4.2 V
current: {max_discharge: 200 A, max_charge: 120 A}
temperature: {min: -40 °C, max: 85 °C}
charge: {current: 25 A, cutoff: 1 A}
mass: 0.9 kg
size: {width: 148 mm, thickness: 27 mm, height: 91 mm}
model:
  capacity: 52 Ah
  ocv: [[0, 3], [100, 4.2]]
  resistance: 0.8 mΩ
"""
PROCEDURE = """parameters:
  level: 1 A
steps:
  - stabilise: 40 °C
  - charge: level
    until: voltage >= 3.7 V
  - profile: drive.csv
    positive: discharge
"""
FILES = {
    "lab/campaign.yaml": CAMPAIGN,
    "lab/cells/type.yaml": CELL,
    "lab/own/warm.yaml": PROCEDURE,
    "lab/list.csv": "Serial,Mass (g),Remark\n007,901.5,grün\n1E5,,\n",
    "lab/own/drive.csv": "Time / s,Current / mA,Temperature / °C\n0,1500.5,25\n2.5,-250,25\n10,0,25\n",
}


def load(**changes):
    files = {name: changes.get(re.split(r"[/.]", name)[-2], text) for name, text in FILES.items()}
    bundle = {name: data if isinstance(data, bytes) else data.encode() for name, data in files.items()}
    return load_campaign(BundledFiles(bundle), "lab/campaign.yaml")


def problems(**changes):
    with pytest.raises(InputError) as caught:
        load(**changes)
    return str(caught.value)


def assert_as_written(campaign):
    assert (campaign.name.lower(), campaign.priority, campaign.warnings) == ("prüfung", 2, [])
    assert campaign.cell.model_copy(update={"name": BEV.name}) == BEV
    assert [(each.serial, each.mass) for each in campaign.specimens] == [("007", 0.9015), ("1E5", None)]
    assert [program.name for program in campaign.programs] == ["iec62660-1/energy", "warm"]
    chamber, _, charge, profile = campaign.programs[1].root.body
    assert (chamber.points, charge.value, charge.until[0].when[2]) == ([(0, 40)], 2.5, 3.7)
    assert (profile.durations, profile.values) == ([2.5, 7.5], approx([-1.5005, 0.25]))


def test_a_campaign_is_read_with_all_that_it_names():
    assert_as_written(campaign := load())
    assert campaign.racks == ["rack1"]


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("file", FILES)
def test_each_file_reads_alike_however_it_is_saved(file, saving):
    assert_as_written(load(**{re.split(r"[/.]", file)[-2]: SAVINGS[saving](FILES[file])}))


def with_decimal_commas(text):
    return re.sub(r"(\d)\.(\d)(?!])", r"\1,\2", text)


@pytest.mark.parametrize(
    "retype",
    [
        lambda text: with_decimal_commas(text.replace(",", ";")),
        lambda text: text.replace(",", "\t"),
        lambda text: "Delivery of 3 May, from the maker\n,,\n" + text,
        lambda text: text.split("\n")[0].upper() + "\n" + text.split("\n", 1)[1],
    ],
    ids=["semicolons and decimal commas", "tabs", "title rows", "upper case"],
)
def test_tables_read_alike_however_they_are_typed(retype):
    assert_as_written(load(list=retype(FILES["lab/list.csv"]), drive=retype(FILES["lab/own/drive.csv"])))


@pytest.mark.parametrize(
    "retype",
    [with_decimal_commas, lambda text: re.sub(r"\w+(?=:)|energy|BEV|voltage", lambda key: key[0].swapcase(), text)],
    ids=["decimal commas", "other letter case"],
)
def test_yaml_reads_alike_however_it_is_typed(retype):
    assert_as_written(load(campaign=retype(CAMPAIGN), type=retype(CELL), warm=retype(PROCEDURE)))


def test_units_may_have_a_row_of_their_own():
    drive = "Time,Current\n[s],[mA]\n0,1500.5\n2.5,-250\n10,0\n"
    assert_as_written(load(list="Serial,Mass\n,g\n007,901.5\n1E5,\n", drive=drive))


def test_a_cell_file_may_hold_its_block_under_a_key():
    assert_as_written(load(type="cell:\n" + re.sub(r"(?m)^(?=.)", "  ", CELL)))


def test_a_workbook_lists_cells_with_their_sizes():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["No.", "Serial number", "Weight [kg]", "Thickness, mm"], [1, "007", 0.9, 27.5], ["Total", None, 0.9]):
        book.active.append(row)
    book.save(saved)
    (specimen,) = load(list=saved.getvalue()).specimens
    assert (specimen.serial, specimen.mass, specimen.size.thickness, specimen.size.width) == ("007", 0.9, 0.0275, 0.148)


def test_a_list_needs_no_header_for_serials_alone():
    assert [each.serial for each in load(list="A1\nA2\n").specimens] == ["A1", "A2"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"list": "Serial\nA1\nB1\na1"}, "lab/list.csv:4: the cell 'a1' is already listed on line 2"),
        ({"list": "Serial,Mass\nA1,900"}, "lab/list.csv:2: Mass: found '900' without a unit"),
        ({"list": "Serial,Mass/g\nA1,900,5"}, "lab/list.csv:2: this row has more cells than the header"),
        ({"list": "A1,900\nA2,901"}, "needs a header with 'Serial'"),
        ({"list": "Serial\nЯчейка1".encode("cp1251")}, "lab/list.csv:2: this text is in a code page"),
        ({"drive": "Time,Current\n0,1\n1,0"}, "the column 'Time' needs the unit of a duration"),
        ({"drive": "t/s,I/A,P/W\n0,1,4\n1,0,0"}, "'I/A' and 'P/W' could each be meant"),
        ({"drive": "t/s,I/A\n0,1\n5,1\n5,0"}, "lab/own/drive.csv:4: found 5 s, wanted a time after 5 s"),
        ({"drive": "t/s,I/A\n0,1\n5,900\n6,0"}, "lab/own/drive.csv:3: profile: found 900 A, which is beyond"),
        ({"type": CELL.replace("4.2 V", "4.2 A")}, "lab/cells/type.yaml:6: voltage.max: found '4.2 A'"),
        ({"type": CELL.replace("1 A}", "0,5 A}")}, "a decimal comma ends the value"),
        ({"campaign": CAMPAIGN.replace("2.5 A", "2.5 V")}, "lab/campaign.yaml:8: level: found '2.5 V', which is a"),
        ({"campaign": CAMPAIGN.replace("warm", "cold")}, "lab/campaign.yaml:6: cannot read 'lab/own/cold.yaml'"),
        ({"campaign": CAMPAIGN.replace("list.csv", "[A, B, A]")}, "lab/campaign.yaml:3: the cell 'A' is already"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(changes, message):
    assert message in problems(**changes)


def test_the_faults_of_several_files_come_together():
    found = problems(list="A\nA", warm="- rest: 1 V", campaign=CAMPAIGN.replace("energy", "enrgy"))
    assert {"lab/list.csv:2", "lab/campaign.yaml:5", "lab/own/warm.yaml:1"} <= set(re.findall(r"(?m)^\S+:\d+", found))


def test_a_departure_and_a_mere_part_are_warnings():
    warnings = load(campaign=CAMPAIGN.replace("energy", "round-trip")).warnings
    assert ["does not prepare the cell" in warning for warning in warnings] == [True]


def test_a_drive_cycle_can_have_100_000_rows():
    rows = "".join(f"{row / 10},{row % 7 - 3}\n" for row in range(100_001))
    program = load(drive="# time [s], power [W]\n" + rows).programs[1]
    profile = program.root.body[-1]
    assert (profile.mode, len(profile.values), set(profile.durations)) == ("power", 100_000, {0.1})
