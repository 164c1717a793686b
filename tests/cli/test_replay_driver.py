from itertools import pairwise

import pytest
from pytest import approx

from cellrack.replay import Replay
from cellrack_agents.drivers.protocols import Cyclers, InstrumentError, Logger, Paced
from cellrack_schemas.control import REST, Mode
from cellrack_schemas.errors import InputError
from support.outside import outside
from support.sim_cells import HandClock, drive

HEADER = "Test Time / s,Step Count / 1,Voltage / V,Current / A,Surface Temperature / degC"
ROWS = [
    "0,1,3.9,0,24", "50,1,3.9,0,24", "100,1,3.9,0,24",
    "100,2,4.0,1,24", "130,2,4.2,1,25", "160,2,4.2,0.5,26",
    "160,3,4.0,-2,26", "170,3,3.8,-2,", "200,3,3.0,-2,30",
    "200,4,3.2,0,30", "230,4,3.3,0,29", "260,4,3.4,0,28",
]  # fmt: skip


class Player:
    def __init__(self, path):
        self.clock = HandClock()
        self.driver = Replay(Replay.Settings(file=path.name), self.clock.context._replace(folder=path.parent))
        self.output = self.driver.cycler("1")

    def play(self, setpoint, until=lambda reading: False):
        """Seconds, volts and amperes of each reading that is due."""
        start, readings = self.clock.time, []
        self.output.apply(setpoint)
        while True:
            reading = self.output.read()
            readings.append((self.clock.time - start, *reading))
            if until(reading) or (due := self.output.next_reading()) is None:
                return readings
            self.clock.time = due

    def temperature(self):
        return self.driver.read_inputs(["1"])["1"]


def player_of(folder, lines):
    path = folder / "cell.bdf.csv"
    path.write_text("\n".join(lines) + "\n")
    return Player(path)


@pytest.fixture
def player(tmp_path):
    return player_of(tmp_path, [HEADER, *ROWS])


def test_it_shows_the_first_voltage_until_a_set_point(player):
    assert isinstance(player.driver, Cyclers) and isinstance(player.driver, Logger) and isinstance(player.output, Paced)
    assert (player.output.read(), player.output.next_reading(), player.temperature()) == ((3.9, 0), None, 24)


def test_a_set_point_plays_the_next_step_of_its_kind(player):
    assert player.play(drive(-9), lambda reading: reading.voltage <= 3) == [(0, 4, -2), (10, 3.8, -2), (40, 3, -2)]
    assert player.temperature() == 30
    assert player.play(REST) == [(0, 3.2, 0), (30, 3.3, 0), (60, 3.4, 0)]
    player.clock.time += 9999
    assert player.output.read() == (3.4, 0)
    assert player.driver.cycler("2").read() == (3.9, 0)
    with pytest.raises(InstrumentError, match="no further charge"):
        player.output.apply(drive(1))


def test_rests_skip_no_charge_or_discharge(player):
    player.play(REST)
    assert player.play(REST) == [(0, 3.9, 0)]
    player.play(drive(1), lambda reading: reading.voltage >= 4.2)
    assert player.play(REST) == [(0, 4.2, 0)]
    player.output.apply(drive(-5, Mode.POWER))
    player.clock.time += 10
    assert (player.output.read(), player.temperature()) == ((3.8, -2), 26)
    player.clock.time += 15
    assert player.output.read() == approx((3.4, -2))


def test_a_hold_goes_on_with_the_recorded_charge(player):
    player.play(drive(1), lambda reading: reading.voltage >= 4.2)
    assert player.play(drive(4.2, Mode.VOLTAGE), lambda reading: reading.current <= 0.5) == [
        (0, 4.2, 1),
        (30, 4.2, 0.5),
    ]


def test_running_out_of_rows_is_a_fault(player):
    with pytest.raises(InstrumentError, match=r"discharge in cell.bdf.csv ran out after 40.0 s, at 3 V"):
        player.play(drive(-2))
    player.output.off()
    assert player.output.read() == (3, 0)


def test_a_late_reader_still_gets_the_last_row(player):
    player.output.apply(drive(-2))
    player.clock.time += 500
    assert player.output.read() == (3, -2)


def test_a_file_without_temperatures_is_at_room_temperature(tmp_path):
    assert player_of(tmp_path, [line.rpartition(",")[0] for line in (HEADER, *ROWS)]).temperature() == 25


def test_a_missing_file_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv"):
        Player(tmp_path / "absent.csv")


def test_a_real_discharge_gives_the_cyclers_own_counters():
    player = Player(outside("recordings/digatron-m50-25degc.csv"))
    readings = player.play(drive(-2.5), lambda reading: reading.voltage <= 2.5)
    pairs = list(pairwise(readings))
    ah = sum((t1 - t0) * (i0 + i1) for (t0, _, i0), (t1, _, i1) in pairs) / -7200
    wh = sum((t1 - t0) * (u0 * i0 + u1 * i1) for (t0, u0, i0), (t1, u1, i1) in pairs) / -7200
    assert (ah, wh, player.temperature()) == approx((4.835, 17.27, 29.4), rel=0.001)
