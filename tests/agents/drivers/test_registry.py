import time
from datetime import UTC, datetime, timedelta
from textwrap import dedent

import pytest

from cellrack_agents.drivers.protocols import Chamber, Cyclers, Logger, Recorder, Switches
from cellrack_agents.drivers.registry import build_instruments, check_rack, load_rack
from cellrack_schemas.errors import InputError
from support.instruments import RACKS

RACK = dedent("""\
    name: r1
    instruments:
      psb:
        driver: ea-psb
        settings:
          address: 192.0.2.1
          watchdog: 5 s
      log: {driver: keysight-34970a, settings: {address: 192.0.2.2}}
      room: {driver: room}
    channels:
      a:
        cycler: psb
        thermocouple: log/101
        chamber: room
    """)


@pytest.fixture
def write(tmp_path):
    def write(text):
        (tmp_path / "rack.yaml").write_text(text, "utf-8")
        return tmp_path / "rack.yaml"

    return write


def only_problem(path):
    with pytest.raises(InputError) as error:
        load_rack(path)
    ((where, message),) = error.value.problems
    return where.line, message


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("ea-psb", "ea-pbs", 4, "did you mean 'ea-psb'"),
        ("watchdog: 5 s", "watchdgo: 5 s", 7, "did you mean 'watchdog'"),
        ("watchdog: 5 s", "watchdog: 5", 7, "without a unit"),
        ("watchdog: 5 s", "watchdog: 1 s", 7, "2"),
        ("      address: 192.0.2.1\n", "", 6, "'address' is missing"),
        ("192.0.2.1", "192.0.2.1:70000", 6, "1 to 65535"),
        ("192.0.2.1", "http://supply", 6, "wanted HOST"),
        ("192.0.2.2", "192.0.2.1", 8, "'psb' has the same address"),
        ("cycler: psb", "cycler: psb/2", 12, "no output '2'"),
        ("cycler: psb", "cycler: log/102", 12, "offers no cycler"),
        ("log/101", "log", 13, "as in 101"),
        ("log/101", "log/401", 13, "slot (1 to 3)"),
        ("chamber: room", "chamber: psb", 14, "offers no chamber"),
        ("chamber: room", "chamber: r1/room", 14, "write 'room'"),
        ("chamber: room", "chamber: r2/", 14, "RACK/INSTRUMENT"),
        ("chamber: room", "chamber: room\n    measure_every: 3 s", 12, "2.5 s at most"),
        ("chamber: room", "chamber: room\n    recorder: psb", 15, "offers no buffered recording"),
        ("chamber: room", "chamber: room\n    recorder: log/x", 15, "list no recorder 'x'"),
        ("chamber: room", "chamber: room\n    outputs: {press: log/102}", 15, "offers no digital outputs"),
        ("name: r1", "name: r1\nspeed: 10", 2, "'psb' is real"),
        ("name: r1", "name: r1\noperator: simulated", 2, "'psb' is real"),
    ],
)
def test_a_fault_is_named_with_its_line(write, old, new, line, words):
    found_line, message = only_problem(write(RACK.replace(old, new)))
    assert words in message
    assert found_line == line


@pytest.mark.parametrize(
    ("rack", "old", "new", "words"),
    [
        ("generic-scpi", '"SOUR{port}:VOLT {value}"', '{write: "VOLT {value}"}', "has to be readable"),
        ("generic-scpi", '"SOUR{port}:VOLT {value}"', "VOLT?", "has to be writable"),
        ("generic-scpi", "thermocouple: logger/1,", "thermocouple: logger/3,", "describe no '3'"),
        ("generic-scpi", "thermocouple: logger/1,", "thermocouple: chamber,", "it offers: chamber"),
        ("generic-scpi", '"DATA:REM? {count}"', "DATA:REM?", "needs {count}"),
        ("generic-modbus", "set_voltage: {address: 100,", "set_voltage: {address: 100, table: input,", "writable"),
        ("generic-modbus", "{address: 101, scale: 0.01}", "{address: 101, scale: 0}", "scale of zero"),
        ("generic-modbus", "[{address: 120, value: 2}]", "[{address: 120}]", "needs a value"),
        ("generic-modbus", "travel: {address: 4,", "travel: {address: 70000,", "65535"),
        ("generic-modbus", "thermocouple: io/cell", "thermocouple: fast/103", "a logger of its own"),
    ],
)
def test_faults_in_a_description(write, rack, old, new, words):
    text = (RACKS / f"{rack}.yaml").read_text("utf-8")
    with pytest.raises(InputError) as error:
        load_rack(write(text.replace(old, new)))
    where, message = error.value.problems[0]
    assert words in message
    assert (new if "logger of" not in words else "recorder:") in text.replace(old, new).splitlines()[where.line - 1]


def test_a_generic_driver_has_only_the_roles_that_it_describes():
    drivers = build_instruments(load_rack(RACKS / "generic-scpi.yaml"), time.monotonic, RACKS)
    roles = (Cyclers, Chamber, Logger, Switches, Recorder)
    assert {name: [role for role in roles if isinstance(driver, role)] for name, driver in drivers.items()} == {
        "supply": [Cyclers],
        "chamber": [Chamber],
        "logger": [Logger, Switches],
        "digitiser": [Recorder],
    }


def test_a_chamber_of_another_rack_needs_no_instrument_here(write):
    assert load_rack(write(RACK.replace("chamber: room", "chamber: r2/big"))).channels["a"].chamber == "r2/big"


def test_warnings(write):
    today = datetime.now(UTC).date()
    text = RACK.replace("driver: ea-psb", f"driver: keithley-2450\n    calibration: {{due: {today - timedelta(2)}}}")
    text = text.replace("      watchdog: 5 s\n", "").replace(
        "{driver: keysight", "{calibration: {due: SOON}, driver: keysight"
    )
    warnings = "\n".join(check_rack(write(text.replace("SOON", str(today + timedelta(9))))))
    assert "rack.yaml:3: psb: no watchdog: if the agent" in warnings
    assert "psb: its calibration was due on" in warnings
    assert "log: its calibration is due soon" in warnings
    assert "psb: no accuracy is stated for voltage and current" in warnings
    assert "log: no accuracy is stated for temperature" in warnings
    assert "room" not in warnings


def test_a_complete_rack_file_has_no_warnings(write):
    assert check_rack(write((RACKS / "one-channel.yaml").read_text("utf-8").replace("2031", "2999"))) == []
