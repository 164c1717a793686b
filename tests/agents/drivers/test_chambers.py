"""The traps of each chamber, beyond the contract."""

import pytest

from cellrack_agents.drivers.cts import frame, unframe
from cellrack_agents.drivers.protocols import InstrumentError
from support.instruments import built, rig_of, sent_during


@pytest.mark.parametrize("fahrenheit", [True, False])
@pytest.mark.parametrize(
    "settings",
    [
        {"loop": 2, "alarms": [1, 3]},
        {"cascade": True, "range": {"min": -40, "max": 100}},
        {"sensor": "analogue_input", "run_event": 6, "word_order": "high_first"},
        {"framing": "rtu"},
    ],
)
def test_f4t_in_each_make_and_on_either_scale(settings, fahrenheit):
    with rig_of("f4t", **settings) as rig:
        rig.driver.connect()
        rig.emulator.fahrenheit = fahrenheit
        rig.driver.set_temperature(-0.1)
        rig.world.skip(3600)
        assert rig.air.temperature == pytest.approx(-0.1, abs=1e-4)
        assert rig.driver.read_temperature() == pytest.approx(-0.1, abs=1e-3)
        assert not rig.emulator.violations


def test_f4t_names_a_wrong_word_order_and_leaves_a_running_profile_alone():
    with rig_of("f4t") as rig:
        rig.driver.connect()
        rig.emulator.profile_running = True
        with pytest.raises(InstrumentError, match="profile"):
            rig.driver.set_temperature(0.0)
        assert rig.air.set_point == 25
        rig.emulator.word_order = "high_first"
        with pytest.raises(InstrumentError, match="word_order"):
            rig.driver.connect()


def test_the_rack_file_narrows_what_the_controller_allows():
    with rig_of("weiss", range={"min": "-100 degC", "max": "60 degC"}) as rig:
        rig.driver.connect()
        assert rig.driver.range == (-72, 60)


def test_espec_keeps_its_gaps_and_names_a_locked_panel():
    with rig_of("espec") as rig:
        rig.driver.connect()
        rig.emulator.protected = True
        with pytest.raises(InstrumentError, match="PROTECT ON; allow remote"):
            rig.driver.set_temperature(-5.0)
        rig.emulator.program_running = True
        with pytest.raises(InstrumentError, match="program of its own"):
            rig.driver.set_temperature(-5.0)
        assert not rig.emulator.violations


def test_simserv_sends_its_separator_as_one_byte():
    with rig_of("weiss") as rig:
        rig.driver.connect()
        assert sent_during(rig, lambda: rig.driver.set_temperature(-0.04))[0] == "11001¶1¶1¶0.0"
        assert rig.emulator.received[0] == b"11001\xb61\xb61\xb60.0\r"


def test_cts_frames_match_the_makers_examples():
    assert frame(1, "O") == bytes.fromhex("02 81 CF CE 03")
    assert frame(1, "o09 1") == bytes.fromhex("02 81 EF B0 B9 A0 B1 F6 03")
    assert unframe(1, bytes.fromhex("02 81 CF CE 03")) == "O"
    assert unframe(1, bytes.fromhex("02 81 CF CD 03")) is None
    assert unframe(2, bytes.fromhex("02 81 CF CE 03")) is None


def test_the_room_holds_only_room_temperature():
    room = built("room")
    room.set_temperature(25.0)
    assert (room.range, room.read_temperature()) == ((25, 25), None)
    with pytest.raises(InstrumentError, match="needs a chamber"):
        room.set_temperature(45.0)
