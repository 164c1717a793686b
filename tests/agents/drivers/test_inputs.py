"""Scaled inputs and recordings, beyond the contract."""

import pytest

from cellrack_agents.drivers.protocols import InstrumentError
from support.instruments import rig_of, sent_during


@pytest.mark.parametrize("logger", ["hp", "daq6510"])
def test_a_logger_scales_a_voltage_beside_its_thermocouples(logger):
    with rig_of(logger, ports=("101", "105"), voltages={"105": {"scale": 10_000, "offset": -200}}) as rig:
        rig.driver.connect()
        rig.inputs["105"] = 9000.0
        assert rig.driver.read_inputs(["101", "105"]) == pytest.approx({"101": 25.0, "105": 9000.0})
        assert rig.emulator.value("105") == pytest.approx(0.92)
        rig.inputs["105"] = None
        assert rig.driver.read_inputs(["105"]) == {"105": None}


def test_a_scan_is_one_message_and_is_set_up_again_after_someone_has_changed_it():
    with rig_of("hp", ports=("101", "102")) as rig:
        rig.driver.connect()
        rig.driver.read_inputs(["101", "102"])
        assert sent_during(rig, lambda: rig.driver.read_inputs(["102", "101"])) == ["READ?"]
        rig.emulator.scan = ["101", "103"]
        with pytest.raises(InstrumentError, match="changed its scan list"):
            rig.driver.read_inputs(["101", "102"])
        assert rig.driver.read_inputs(["101", "102"]) == {"101": 25.0, "102": 25.0}


def test_modbus_inputs_are_scaled_and_a_broken_current_loop_is_missing():
    with rig_of("io", "generic-modbus", ports=("force", "travel", "door")) as rig:
        rig.driver.connect()
        rig.inputs.update(force=50_000.0, travel=0.004, door=1.0)
        assert rig.driver.read_inputs(list(rig.inputs)) == pytest.approx(rig.inputs)
        assert rig.emulator.registers["input", 2].get() == 12_000
        rig.inputs.update(force=None, door=0.0)
        assert rig.driver.read_inputs(["force", "door"]) == {"force": None, "door": 0.0}


def test_a_card_that_is_too_slow_cannot_pass_for_a_recording_every_10_ms():
    with rig_of("fast", "generic-modbus", ports=("short",)) as rig:
        rig.emulator.channel_s = 1 / 60
        rig.driver.connect()
        with pytest.raises(InstrumentError, match="10 or more"):
            rig.driver.start_recording("short", 0.005)
        rig.driver.start_recording("short", 0.01)
        rig.world.skip(1)
        with pytest.raises(InstrumentError, match="too slow"):
            rig.driver.fetch_recording("short")


def test_a_recording_takes_its_channels_in_either_order_and_refuses_an_overload():
    recorders = {"short": {"voltage": "104", "current": "102", "shunt": "1 mohm", "shunt_range": "0.1 V"}}
    with rig_of("fast", "generic-modbus", ports=("short",), recorders=recorders) as rig:
        rig.driver.connect()
        rig.driver.start_recording("short", 0.01)
        assert rig.driver.fetch_recording("short")[0] == pytest.approx((3.6, 0.0))
        with rig.world.exclusive():
            rig.holder.switch("contactor", True)
        rig.world.skip(0.1)
        with pytest.raises(InstrumentError, match="shunt_range"):
            rig.driver.fetch_recording("short")
