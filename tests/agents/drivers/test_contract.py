"""Every driver passes the contract of each of its roles."""

from importlib.metadata import entry_points

import pytest

from cellrack_agents.drivers.registry import GROUP
from cellrack_agents.emulators import contract
from cellrack_agents.emulators.catalogue import EMULATORS
from support.instruments import example


@pytest.fixture(autouse=True)
def brisk(monkeypatch):
    """A tenth of the longest pauses between commands, on both sides. The tests of each model keep the true ones."""
    for module in ("drivers", "emulators"):
        monkeypatch.setattr(f"cellrack_agents.{module}.espec.QUERY_GAP_S", 0.02)
        monkeypatch.setattr(f"cellrack_agents.{module}.espec.SETTING_GAP_S", 0.05)
        monkeypatch.setattr(f"cellrack_agents.{module}.maccor_macnet.GAP_S", 0.01)
    monkeypatch.setattr("cellrack_agents.drivers.itech_it6000c.GAP_S", 0.002)
    monkeypatch.setattr("cellrack_agents.emulators.itech_it6000c.ItechEmulator.gap_s", 0.002)
    monkeypatch.setattr("cellrack_agents.drivers.cts.QUIET_S", 0.01)


class TestEaPsb(contract.CyclerContract):
    driver, emulator, settings = example("every-driver", "psb")


class TestKeithley2450(contract.CyclerContract):
    driver, emulator, settings = example("every-driver", "smu-1a")


class TestKeithley2460(contract.CyclerContract):
    driver, emulator, settings = example("every-driver", "smu-7a")


class TestItech(contract.CyclerContract):
    driver, emulator, settings = example("every-driver", "itech", watchdog_confirmed=True)


class TestMaccor(contract.CyclerContract):
    driver, emulator, settings = example("every-driver", "maccor")
    ports = ("3",)


class TestGenericScpiCycler(contract.CyclerContract):
    driver, emulator, settings = example("generic-scpi", "supply")
    ports = ("2",)


class TestGenericModbusCycler(contract.CyclerContract):
    driver, emulator, settings = example("generic-modbus", "supply")


class TestEspec(contract.ChamberContract):
    driver, emulator, settings = example("every-driver", "espec", unit=3)


class TestF4t(contract.ChamberContract):
    driver, emulator, settings = example("every-driver", "f4t")


class TestSimserv(contract.ChamberContract):
    driver, emulator, settings = example("every-driver", "weiss")


class TestCts(contract.ChamberContract):
    driver, emulator, settings = example("every-driver", "cts")


class TestCtsFramed(contract.ChamberContract):
    driver, emulator, settings = example("every-driver", "cts", framed=True, unit=2)


class TestGenericScpiChamber(contract.ChamberContract):
    driver, emulator, settings = example("generic-scpi", "chamber")


class TestGenericModbusChamber(contract.ChamberContract):
    driver, emulator, settings = example("generic-modbus", "chamber")


class Test34970a(contract.LoggerContract):
    driver, emulator, settings = example("every-driver", "hp", thermocouples={"201": "J"})
    ports = ("201", "103")


class TestDaq970a(contract.LoggerContract):
    driver, emulator, settings = example("every-driver", "daq970")
    ports = ("101", "102")


class TestDaq6510(contract.LoggerContract):
    driver, emulator, settings = example("every-driver", "daq6510")
    ports = ("101", "110", "205")


class TestGenericScpiLogger(contract.LoggerContract):
    driver, emulator, settings = example("generic-scpi", "logger")
    ports = ("1", "2")


class TestGenericModbusLogger(contract.LoggerContract):
    driver, emulator, settings = example("generic-modbus", "io")
    ports = ("cell", "terminal")


class TestGenericScpiSwitches(contract.SwitchesContract):
    driver, emulator, settings = example("generic-scpi", "logger")
    ports = ("relay",)


class TestGenericModbusSwitches(contract.SwitchesContract):
    driver, emulator, settings = example("generic-modbus", "io")
    ports = ("press",)


class TestKeysightRecorder(contract.RecorderContract):
    driver, emulator, settings = example("generic-modbus", "fast")
    ports = ("short",)


class TestGenericScpiRecorder(contract.RecorderContract):
    driver, emulator, settings = example("generic-scpi", "digitiser")


def test_no_driver_that_does_io_escapes_the_contract():
    shipped = {point.name: point for point in entry_points(group=GROUP) if "cellrack_agents.drivers" in point.value}
    tested = {test.driver for name, test in globals().items() if name.startswith("Test")}
    assert set(shipped) == {*EMULATORS, "room"}
    assert {shipped[name].load() for name in EMULATORS} == tested
