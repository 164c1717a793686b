import time
from contextlib import ExitStack, closing, contextmanager

import pytest

from cellrack_agents.drivers.registry import build_instruments, load_rack
from cellrack_agents.emulators.bench import Bench
from cellrack_agents.emulators.contract import LIMITS, setpoint
from cellrack_agents.emulators.emulator import Fault
from cellrack_agents.emulators.schedule import read_schedule
from cellrack_schemas.control import REST, Mode
from cellrack_schemas.errors import InputError
from support.instruments import RACKS


@contextmanager
def running(name):
    with Bench(RACKS / f"{name}.yaml") as bench, ExitStack() as stack:
        drivers = build_instruments(bench.rack, time.monotonic, RACKS)
        for driver in drivers.values():
            stack.enter_context(closing(driver)).connect()
        yield bench, drivers


def test_the_logger_reads_the_cell_in_the_chamber_and_output_changes_are_logged():
    with running("one-channel") as (bench, drivers):
        drivers["chamber"].set_temperature(-20.0)
        bench.skip(3600)
        assert drivers["logger"].read_inputs(["101"]) == pytest.approx({"101": -20.0}, abs=0.01)
        supply = drivers["supply"].cycler("1")
        supply.prepare(LIMITS)
        before = bench.now()
        supply.apply(setpoint(Mode.CURRENT, -0.9))
        between = bench.now()
        supply.apply(REST)
        began, ended = bench.holders["1"].changes
        assert before <= began.at <= between <= ended.at <= bench.now()
        assert (began.on, round(began.current, 1), ended.on, ended.current) == (True, -0.9, False, 0)


def test_an_abuse_rig_is_wired_to_its_cell():
    with running("generic-modbus") as (bench, drivers):
        io = drivers["io"]
        io.switch("press", True)
        bench.skip(2)
        bench.holders["bunker"].door_shut = False
        values = io.read_inputs(["force", "travel", "door"])
        assert values["travel"] >= 0.002
        assert values["force"] > 0
        assert values["door"] == 0
        io.switch("contactor", True)
        drivers["fast"].start_recording("short", 0.01)
        assert drivers["fast"].fetch_recording("short")[0].current < -100


@pytest.mark.parametrize("path", sorted(RACKS.glob("*.yaml")), ids=lambda path: path.stem)
def test_the_written_rack_reaches_nothing_real(path, tmp_path):
    with Bench(path) as bench:
        rack = load_rack(bench.write_rack(tmp_path / "rack.yaml"))
    assert rack.name == f"{bench.rack.name}-emulated"
    assert (rack.broker, rack.data, rack.channels) == (None, None, bench.rack.channels)
    for name, instrument in rack.instruments.items():
        assert instrument.calibration is None
        assert instrument.driver == "room" or instrument.settings["address"] == bench.addresses[name]
    assert all(address.startswith("127.0.0.1:") for address in bench.addresses.values())


def test_a_driver_without_an_emulator_is_refused(tmp_path):
    (tmp_path / "rack.yaml").write_text("name: a\ninstruments: {oven: {driver: simulated-chamber}}")
    with pytest.raises(InputError, match="no emulator for the driver 'simulated-chamber'"):
        Bench(tmp_path / "rack.yaml")


def test_a_schedule_of_faults():
    schedule = read_schedule(["psb:silent@1min+10 s", "log:open"], ["psb", "log"])
    assert schedule[:3] == [
        (0, "log", Fault.OPEN, True),
        (60, "psb", Fault.SILENT, True),
        (70, "psb", Fault.SILENT, False),
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [("psb", "INSTRUMENT:FAULT"), ("pbs:late", "'psb'"), ("psb:slient", "'silent'"), ("psb:late@5", "without a unit")],
)
def test_a_bad_fault_is_named(text, words):
    with pytest.raises(InputError, match=words):
        read_schedule([text], ["psb"])
