"""Each test of IEC 62660-2 under `cellrack simulate`, with its figures worked out on paper and its exported samples."""

import json

import numpy as np
import pytest
from pytest import approx
from typer.testing import CliRunner

from cellrack.main import build
from cellrack_procedures.compiler import compile_text
from cellrack_schemas.errors import InputError
from support.cells import BEV_BLOCK, HEV_BLOCK, cell_of, usable_ah
from support.memory import compiled, write_campaign
from support.part_2 import TESTS, carried_out, entry, lines, value

BLOCKS = {"BEV": BEV_BLOCK, "HEV": HEV_BLOCK}
both = pytest.mark.parametrize("application", BLOCKS)
# Minutes and °C, and then seconds and It with discharge positive, as in the standard.
CYCLE = [0, 60, 150, 210, 300, 410, 480]
ROWS = {
    "BEV": ([60 * minutes for minutes in (145, 1, 64, 12, 1, 39, 138, 3, 77)], [0, 1, 0, 0.5, 0, -0.2, 0, 0.5, 0]),
    "HEV": ([8700, 5, 5695, 10, 590, 120, 480, 120, 8580, 5, 4495], [0, 10, 0, -10, 0, -5, 0, 5, 0, 10, 0]),
}
COLUMNS = {"time": "Test Time / s", "volts": "Voltage / V", "amps": "Current / A", "step": "Step Count / 1",
           "cycle": "Cycle Count / 1", "air": "Ambient Temperature / degC"}  # fmt: skip


class Folder:
    def __init__(self, path):
        self.path = path
        self.document = json.loads((path / "results.json").read_text())
        self.report = (path / "report.html").read_text("utf-8")

    def samples(self):
        header = (self.path / "samples.bdf.csv").read_text().partition("\n")[0].split(",")
        wanted = [header.index(name) for name in COLUMNS.values()]
        columns = np.loadtxt(self.path / "samples.bdf.csv", delimiter=",", skiprows=1, usecols=wanted).T
        return dict(zip(COLUMNS, columns, strict=True))


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folders = {}

    def simulate(name, application):
        if (name, application) not in folders:
            folder = tmp_path_factory.mktemp(name)
            test = {"procedure": f"iec62660-2/{name}", **({"with": {"cycles": 2}} if "cycling" in name else {})}
            campaign = write_campaign(folder, test, cell=BLOCKS[application])
            done = CliRunner().invoke(build(), ["simulate", str(campaign), "--out", str(folder / "out")])
            assert done.exit_code == 0, done.output
            folders[name, application] = Folder(next((folder / "out").iterdir()))
        return folders[name, application]

    return simulate


@both
@pytest.mark.parametrize("name", TESTS)
def test_it_completes_with_a_classification(simulated, name, application):
    folder = simulated(name, application)
    document = folder.document
    shortened = ["The parameter cycles is 2; the standard has 30"] * ("cycling" in name)
    assert (document["state"], document["deviations"], document["invalid_results"]) == ("completed", shortened, [])
    assert (document["classification"], document["made_safe"]) == (["No effect"], None)
    assert document["fixture"] in folder.report
    assert "It looks unchanged" in folder.report


@both
@pytest.mark.parametrize("name", ["vibration", "shock", "temperature-cycling", "temperature-cycling-electrical"])
def test_capacity_and_voltage_before_and_after(simulated, name, application):
    cell, document = cell_of(BLOCKS[application]), simulated(name, application).document
    soc = {"BEV": 0.8, "HEV": 0.6} if "electrical" in name else {"BEV": 1.0, "HEV": 0.8}
    volts_per_soc = 1.2 * cell.rated_capacity / cell.model.capacity
    before = 4.2 - cell.charge.cutoff * cell.model.resistance - (1 - soc[application]) * volts_per_soc
    # A BEV cycle takes out (1 + 6 - 7.8 + 1.5) It·min, and an HEV cycle nothing.
    taken = 2 * 0.7 / 60 if (name, application) == ("temperature-cycling-electrical", "BEV") else 0
    assert [value(document, "capacity", round=n) for n in (0, 1)] == approx([usable_ah(cell)] * 2, rel=1e-4)
    assert value(document, "voltage", round=0) == approx(before, abs=1e-4)
    assert value(document, "voltage", round=1) == approx(before - taken * volts_per_soc, abs=1e-4)
    assert value(document, "capacity_retention") == approx(100, abs=0.01)


@both
@pytest.mark.parametrize(("name", "low", "high"), [("cycling", -40, 85), ("cycling-electrical", -20, 65)])
def test_the_exported_samples_follow_the_tables(simulated, name, low, high, application):
    folder = simulated(f"temperature-{name}", application)
    samples, it = folder.samples(), cell_of(BLOCKS[application]).it
    seconds, levels = ROWS[application] if "electrical" in name else ([28800], [0])
    for cycle in (1, 2):
        first = samples["step"][samples["cycle"] == cycle].min()
        rows = (samples["step"] >= first) & (samples["step"] < first + len(levels))
        time, row = samples["time"][rows] - samples["time"][rows][0], (samples["step"][rows] - first).astype(int)
        wanted = np.interp(time / 60, CYCLE, [25, low, low, 25, high, high, 25])
        assert np.abs(samples["air"][rows] - wanted).max() < 0.3
        assert samples["amps"][rows] == approx(-it * np.array(levels)[row])
        assert [time[row == n].max() for n in range(len(levels))] == approx(np.cumsum(seconds))
    assert value(folder.document, "time_outside_tolerance") == 0


def test_the_spectra_and_pulses_are_judged_and_plotted(simulated):
    vibration, shock = simulated("vibration", "BEV"), simulated("shock", "BEV")
    assert [line["verdict"] for line in lines(vibration.document, "spectrum")] == ["met"] * 3
    assert value(vibration.document, "rms_acceleration", axis="Z", up_to_hz=1000) == approx(27.8, rel=0.01)
    assert value(vibration.document, "rms_acceleration", axis="Z", up_to_hz=2000) == approx(30.2, rel=0.01)
    assert [line["verdict"] for line in lines(shock.document, "pulse")] == ["met"] * 6
    assert value(shock.document, "peak_acceleration", axis="-Y") == approx(500, rel=0.05)
    assert 'alt="Vibration spectrum, axis Y"' in vibration.report
    assert 'alt="Shock pulses"' in shock.report


@both
def test_the_oven_is_verified_from_the_samples(simulated, application):
    folder = simulated("high-temperature", application)
    samples = folder.samples()
    hot = samples["time"][np.abs(samples["air"] - 130) <= 2]
    assert value(folder.document, "ramp_rate") == approx(5, rel=0.005)
    assert 30 <= value(folder.document, "hold_time") == approx(np.ptp(hot) / 60, abs=0.3)
    assert samples["air"][-1] == approx(25, abs=0.1)


@both
def test_a_short_circuit_is_sampled_every_10_ms(simulated, application):
    cell, folder = cell_of(BLOCKS[application]), simulated("short-circuit", application)
    samples, document = folder.samples(), folder.document
    time = samples["time"][samples["step"] == samples["step"][samples["amps"].argmin()]]
    assert (len(time), np.ptp(time), np.diff(time).max()) == (60_001, approx(600), approx(0.01, rel=1e-3))
    assert value(document, "circuit_resistance") == 0.002
    assert value(document, "measured_circuit_resistance") == approx(0.002, rel=1e-4)
    assert value(document, "peak_current") == approx(4.2 / (0.002 + cell.model.resistance), rel=1e-3)


@pytest.mark.parametrize(("application", "rate"), [("BEV", 1), ("HEV", 5)])
def test_overcharge_and_forced_discharge_move_the_charge_of_the_standard(simulated, application, rate):
    it = cell_of(BLOCKS[application]).it
    over, forced = (simulated(name, application).document for name in ("overcharge", "forced-discharge"))
    assert (value(over, "charged_capacity"), value(over, "duration")) == approx((it, 3600 / rate), rel=1e-4)
    assert (value(forced, "discharged_capacity"), value(forced, "duration")) == approx((1.5 * it, 5400))
    assert value(forced, "voltage", round=0) < 3.02


def test_a_cell_with_no_model_mass_or_size_is_measured_for_its_crush(lab):
    bare = {key: item for key, item in BEV_BLOCK.items() if key not in ("model", "mass", "size")}
    document = carried_out(lab, "crush", bare, observation="1 min")
    assert {"weighed", "depth", "tool"} <= {answer["name"] for answer in document["answers"]}
    assert (document["end_reason"], value(document, "deformation")) == ("deformation", approx(15, rel=1e-3))


def test_a_forced_discharge_reverses_a_cell_with_no_model(lab):
    document = carried_out(lab, "forced-discharge", {key: item for key, item in HEV_BLOCK.items() if key != "model"})
    assert (document["deviations"], value(document, "min_voltage") < 0) == ([], True)


NARROW = {"temperature": {"min": "-10 degC", "max": "60 degC"}, "current": {"max_discharge": "30 A"}}


def test_cycling_takes_the_makers_temperatures():
    program = compile_text("iec62660-2/temperature-cycling", cell_of(HEV_BLOCK, **NARROW))
    (table,) = [node.points for node in program.nodes.values() if len(getattr(node, "points", ())) > 1]
    assert ([celsius for _, celsius in table], program.deviations) == ([25, -10, -10, 25, 60, 60, 25], [])


def test_cycling_with_current_says_what_the_cell_lacks_and_how_to_deviate():
    cell, name = cell_of(HEV_BLOCK, **NARROW), "iec62660-2/temperature-cycling-electrical"
    with pytest.raises(InputError) as refused:
        compile_text(name, cell)
    assert "the cell is rated for -10 °C to 60 °C" in str(refused.value)
    assert "discharges at 60 A" in str(refused.value)
    assert len(refused.value.problems) == 2
    program = compile_text(name, cell, {"t_min": "-10 degC", "t_max": "60 degC", "peak_current": "5 It"})
    assert (len(program.deviations), program.needs["cycler"].max_discharge) == (3, 30)


def test_a_test_after_an_abuse_is_warned_of():
    (warning,) = compiled(entry("shock"), entry("overcharge"), "iec62660-1/capacity").warnings
    assert "follows iec62660-2/overcharge, which may destroy the cell" in warning
