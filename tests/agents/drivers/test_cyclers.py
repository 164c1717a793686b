"""The traps of each cycler, beyond the contract."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cellrack_agents.drivers.output import Ceilings, in_safe_order, set_values
from cellrack_agents.drivers.protocols import InstrumentError
from cellrack_agents.emulators.contract import LIMITS, setpoint
from cellrack_agents.emulators.emulator import Fault
from cellrack_schemas.control import REST, Mode
from support.instruments import built, prepared, rig_of, sent_during

DISCHARGE, CHARGE = setpoint(Mode.CURRENT, -0.9), setpoint(Mode.CURRENT, 0.5)


def test_ea_changes_a_step_in_its_first_message_and_sends_only_what_changed():
    with rig_of("psb") as rig:
        cycler = prepared(rig)
        assert sent_during(rig, lambda: cycler.apply(DISCHARGE))[0] == "SINK:CURR 0.9;VOLT 3;OUTP ON"
        assert sent_during(rig, lambda: cycler.apply(DISCHARGE)) == []
        assert sent_during(rig, lambda: cycler.apply(setpoint(Mode.CURRENT, -0.4))) == ["SINK:CURR 0.4", "SINK:CURR?"]
        assert sent_during(rig, lambda: cycler.apply(CHARGE))[0] == "CURR 0.5;VOLT 4.2;SINK:CURR 0"
        assert sent_during(rig, cycler.off)[0] == "OUTP OFF"
        assert [round(change.current, 1) for change in rig.holder.changes] == [-0.9, -0.4, 0.5, 0]


def test_a_hold_after_a_discharge_does_not_first_discharge_harder():
    with rig_of("supply", "generic-scpi", join=None) as rig:
        cycler = prepared(rig)
        cycler.apply(setpoint(Mode.CURRENT, -0.2))
        cycler.apply(setpoint(Mode.VOLTAGE, 3.61))
        assert [round(change.current, 1) for change in rig.holder.changes] == [-0.2, 0, 0.5]


def test_ea_arms_its_protections_before_the_output_and_names_an_expired_watchdog():
    with rig_of("psb", watchdog="8 s") as rig:
        cycler, emulator = prepared(rig), rig.emulator
        assert not rig.holder.changes
        assert (emulator.after_remote, emulator.after_cooling, emulator.idle_timeout_s) == ("OFF", "OFF", 8)
        assert (emulator.supply.watchdog_on, emulator.supply.watchdog_s, emulator.supply.overvoltage) == (True, 8, 4.25)
        assert (emulator.adjustment["low"], emulator.adjustment["voltage"]) == (2.95, 4.25)
        cycler.apply(DISCHARGE)
        rig.world.skip(9)
        with pytest.raises(InstrumentError, match="watchdog expired"):
            cycler.read()


def test_ea_moves_to_limits_that_do_not_overlap_the_old_ones():
    with rig_of("psb") as rig:
        cycler = prepared(rig, limits=LIMITS._replace(min_voltage=1.5, max_voltage=2.7))
        cycler.prepare(LIMITS._replace(min_voltage=-5.0, max_voltage=8.4))
        cycler.apply(setpoint(Mode.CURRENT, 0.5, ceiling=8.3))
        rig.world.skip(0.1)
        assert rig.emulator.supply.voltage == pytest.approx(8.3, abs=0.001)


def test_ea_keeps_to_the_limits_set_at_its_panel():
    with rig_of("psb") as rig:
        rig.emulator.adjustment["discharge"] = 0.6
        cycler = prepared(rig)
        assert (cycler.capabilities.max_discharge, cycler.capabilities.max_charge) == (0.6, 240)
        with pytest.raises(InstrumentError, match=r"0\.9 A is above the limit of 0\.6 A"):
            cycler.apply(DISCHARGE)


def test_ea_off_takes_an_output_that_was_switched_on_by_hand_unless_remote_is_locked():
    with rig_of("psb") as rig:
        rig.driver.connect()
        rig.emulator.supply.on = True
        rig.driver.off()
        assert not rig.holder.on
        rig.emulator.remote, rig.emulator.locked_local, rig.emulator.supply.on = False, True, True
        with pytest.raises(InstrumentError, match="refuses remote control"):
            rig.driver.off()


def test_off_gets_through_a_link_that_has_just_dropped():
    with rig_of("psb") as rig:
        cycler = prepared(rig)
        cycler.apply(DISCHARGE)
        rig.emulator.faults.add(Fault.DROP)
        cycler.off()
        assert not rig.holder.on


def test_a_set_point_that_is_not_taken_is_followed_by_off():
    with rig_of("psb") as rig:
        cycler = prepared(rig)
        cycler.apply(DISCHARGE)
        rig.emulator.adjustment["charge"] = 0.1
        with pytest.raises(InstrumentError, match=r"did not take CURR 0\.5"):
            cycler.apply(CHARGE)
        assert not rig.holder.on


def test_a_wrong_model_at_the_address_gets_nothing_but_the_question():
    with rig_of("smu-1a") as rig:
        driver = built("ea-psb", address=f"TCPIP::127.0.0.1::{rig.server.port}::SOCKET")
        with pytest.raises(InstrumentError, match=r"found 'KEITHLEY.*wanted a PSB"):
            driver.connect()
        driver.close()
        assert list(rig.emulator.received) == [b"*IDN?\n"]


def test_keithley_says_that_it_drains_a_cell_until_it_has_been_switched_off_once():
    with rig_of("smu-1a") as rig:
        rig.driver.connect()
        assert rig.holder.cell.current < 0
        with pytest.raises(InstrumentError, match="drains"):
            rig.driver.read()
        assert len(sent_during(rig, rig.driver.off)) == 2
        assert rig.holder.cell.current == 0
        assert sent_during(rig, rig.driver.off)[0].startswith("OUTP OFF")


def test_keithley_stops_draining_at_the_first_idle_reading_after_a_power_cycle():
    with rig_of("smu-1a") as rig:
        prepared(rig).off()
        rig.emulator.values["VOLT off"] = "NORM"
        rig.world.skip(0)
        assert rig.holder.cell.current < 0
        rig.persist(rig.driver.read)
        assert rig.holder.cell.current == 0


def test_keithley_refuses_another_command_set_and_constant_power():
    with rig_of("smu-7a") as rig:
        with pytest.raises(InstrumentError, match="cannot regulate power"):
            prepared(rig).apply(setpoint(Mode.POWER, -1.0))
        rig.emulator.language = "SCPI2400"
        with pytest.raises(InstrumentError, match=r"\*LANG SCPI"):
            rig.driver.connect()


def test_keithley_drives_a_cell_below_zero_volts_in_a_forced_discharge():
    with rig_of("smu-7a") as rig:
        cycler = prepared(rig, limits=LIMITS._replace(min_voltage=-4.0))
        cycler.apply(setpoint(Mode.CURRENT, -1.0, floor=-3.9))
        rig.world.skip(12 * 3600)
        reading = cycler.read()
        assert reading.voltage < -1
        assert reading.current == pytest.approx(-1.0)


def test_itech_keeps_its_gaps_and_claims_no_watchdog_unless_the_lab_has_seen_it():
    with rig_of("itech") as rig:
        cycler = prepared(rig)
        cycler.apply(DISCHARGE)
        assert cycler.read().current == pytest.approx(-0.9)
        assert rig.emulator.supply.watchdog_on
        assert not cycler.capabilities.watchdog
        assert not rig.emulator.violations


def test_maccor_reaches_the_right_channel_keeps_its_gap_and_feeds_the_watchdog(monkeypatch):
    with rig_of("maccor", ports=("3",), watchdog="3 s") as rig:
        cycler = prepared(rig, "3")
        cycler.apply(CHARGE)
        cycler.apply(DISCHARGE)
        assert [channel.holder.on for channel in rig.emulator.channels[:4]] == [False, False, True, False]
        monkeypatch.setattr(cycler, "watchdog_s", 0.001)
        for _ in range(4):
            rig.world.skip(1)
            assert cycler.read().current == pytest.approx(-0.9)
        assert not rig.emulator.violations


def test_maccor_leaves_a_channel_that_runs_the_testers_own_procedure_and_says_so():
    with rig_of("maccor") as rig:
        rig.emulator.channels[0].state = 2
        rig.driver.connect()
        with pytest.raises(InstrumentError, match="channel 1 runs outside direct mode"):
            rig.driver.cycler("1").off()
        rig.driver.cycler("9")
        with pytest.raises(InstrumentError, match="the tester has 8"):
            rig.driver.connect()


@pytest.mark.parametrize(("instrument", "rack"), [("maccor", "every-driver"), ("supply", "generic-scpi")])
def test_an_output_runs_on_when_the_link_is_reopened_for_another(instrument, rack):
    with rig_of(instrument, rack) as rig:
        cycler = prepared(rig)
        cycler.apply(DISCHARGE)
        rig.driver.close()
        rig.driver.connect()
        cycler.apply(CHARGE)
        assert cycler.read().current == pytest.approx(0.5)


def test_a_generic_output_that_lost_its_protections_while_the_link_was_down_stays_off():
    with rig_of("supply", "generic-scpi") as rig:
        cycler = prepared(rig)
        cycler.apply(REST)
        rig.driver.close()
        rig.emulator.described.supplies["1"].watchdog_on = False
        rig.driver.connect()
        with pytest.raises(InstrumentError, match="watchdog"):
            cycler.apply(DISCHARGE)
        assert not rig.holder.changes


AMPERES, WATTS = st.floats(0.1, 10), st.one_of(st.just(100.0), st.floats(1, 40))
ONE_WAY = st.one_of(
    st.builds(Ceilings, st.just(4.2), AMPERES, st.just(0.0), WATTS),
    st.builds(Ceilings, st.just(3.0), st.just(0.0), AMPERES, WATTS),
)


@given(st.lists(ONE_WAY, min_size=2, max_size=5))
def test_no_current_between_two_commands_exceeds_both_set_points(steps):
    def current(values):
        way = "charge" if values["voltage"] > 3.6 else "discharge"
        return min(values[way], values[f"{way}_power"] / 3.6) * (1 if way == "charge" else -1)

    sent = {"voltage": 3.6, "charge": 0, "discharge": 0, "charge_power": 100, "discharge_power": 100}
    for ceilings in steps:
        wanted = set_values(ceilings, 100)
        ends = [0, current(sent), current(sent | wanted)]
        for name, value in in_safe_order(wanted, sent).items():
            sent[name] = value
            assert min(ends) <= current(sent) <= max(ends)
        assert current(sent) == ends[2]
