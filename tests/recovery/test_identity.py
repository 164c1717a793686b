"""Clocks, doubles, backups and wiped folders."""

import pytest

from support.simulation.bus import SERVER

TIMED = [{"discharge": "10 A", "for": "30 s", "as": "d"}, {"result": "taken", "value": "d.discharged", "unit": "Ah"}]
LOGGED = [{"discharge": "10 A", "for": "1 h", "log": {"every": "1 s"}}]


@pytest.mark.parametrize("party", ["r", SERVER])
@pytest.mark.parametrize("by", [3600, -3600, -86400 * 365])
def test_a_stepped_clock_changes_no_duration_and_is_reported(bench, party, by):
    run = bench.begin(TIMED)
    bench.clocks[party].epoch += by
    bench.finish()
    (step,) = bench.steps(run)
    assert (step.duration_s, bench.results(run)[0].value) == pytest.approx((30, 10 * 30 / 3600))
    assert len(set(bench.samples(run)["unix_offset"])) == 1
    assert bench.alarms == {("r", "clock skew")}
    assert bench.core.floor.racks["r"].skew_s == pytest.approx(by if party == "r" else -by)


def test_a_second_agent_with_the_same_name_is_named_and_never_given_the_runs(bench):
    run = bench.begin()
    bench.add("double", name="r")
    bench.wait(5)
    assert bench.alarms == {("r", "two agents")}
    bench.restart("r", after_s=8)
    bench.wait(8)
    assert (bench.state(run), bench.current(), bench.cell("double")) == ("running", -10, None)


def test_a_restart_is_no_double(bench):
    bench.begin()
    for party in ("r", SERVER, SERVER, "r", "r"):
        bench.kill(party)
        bench.start(party)
        bench.wait(4)
    assert not bench.alarms


@pytest.mark.parametrize("copy", [False, True])
def test_a_second_orchestrator_is_named_and_not_obeyed(bench, copy):
    run = bench.begin(LOGGED)
    if copy:
        bench.back_up(SERVER, "second")
    bench.start("second")
    second = bench.servers["second"]
    bench.wait(3)
    second.halt("by the second")
    bench.wait(10)
    assert ("r", "two orchestrators") in bench.alarms & set(second.floor.alarms)
    bench.restart(SERVER, after_s=10)
    bench.wait(10)
    assert (bench.state(run), bench.current(), second.ingest.samples) == ("running", -10, 0)
    assert bench.source(run).run.missing == 0


def test_an_idle_rack_can_be_given_to_another_lab(bench):
    bench.wait(3)
    bench.restore(SERVER)
    assert bench.state(bench.begin()) == "running"


def test_a_restored_archive_is_named_and_takes_every_new_sample(bench):
    run = bench.begin(LOGGED)
    bench.back_up(SERVER, "backup")
    bench.wait(20)
    bench.restore(SERVER, "backup")
    restored_at = bench.channel().status().time
    bench.wait(20)
    assert bench.alarms == {("r", "archive restored")}
    (lost,) = bench.events(run, "deviation")
    assert "samples are missing" in lost.text
    assert len(bench.samples(run)) + bench.source(run).run.missing == bench.channel()._run.interpreter.state.samples
    assert (bench.samples(run)["time"] > restored_at).sum() >= 19
    bench.acknowledge()
    bench.step()
    bench.restart(SERVER)
    bench.wait(10)
    assert not bench.alarms


def test_a_restored_archive_resumes_nothing_and_learns_of_the_pause(bench):
    run = bench.begin()
    bench.back_up(SERVER, "backup")
    for action in (bench.do.pause, bench.do.resume, bench.do.pause):
        action(run)
        bench.wait(2)
    bench.restore(SERVER, "backup")
    bench.wait(15)
    assert (bench.state(run), bench.current()) == ("paused", 0)
    bench.do.resume(run)
    bench.wait(2)
    assert bench.current() == -10


def test_a_restored_archive_sets_the_chamber_again(bench):
    run = bench.begin(
        [{"rest": "3 s"}, {"chamber": "35 degC"}, {"rest": "20 s"}, {"chamber": "25 degC"}, {"rest": "20 s"}]
    )
    bench.back_up(SERVER, "backup")
    bench.wait(10)
    bench.restore(SERVER, "backup")
    bench.finish()
    assert bench.samples(run)["ambient"][-1] == pytest.approx(25, abs=0.1)


def test_a_run_that_a_restored_archive_does_not_know_goes_on_and_its_data_is_kept_aside(bench):
    bench.begin(["Rest for 2 seconds"])
    bench.finish()
    bench.wait(3)
    bench.back_up(SERVER, "backup")
    bench.begin([{"chamber": "35 degC"}, {"discharge": "10 A", "for": "30 s"}, {"chamber": "30 degC"}])
    bench.restore(SERVER, "backup")
    bench.wait(10)
    assert (bench.current(), bench.driver("chamber").setpoint) == (-10, 35)
    bench.wait(30)
    assert bench.alarms == {("r", "archive restored"), ("r", "unknown data"), ("r/1", "unknown run")}
    assert bench.core.archive.read("SELECT count(*) FROM orphans").fetchone()[0]
    assert bench.channel().activity == "waiting"
    bench.acknowledge()
    bench.wait(3)
    assert bench.channel().activity == "idle"


def test_a_wiped_agent_is_named_and_its_new_samples_are_no_duplicates(bench):
    lost = bench.begin(LOGGED)
    bench.wait(20)
    bench.restore("r")
    assert bench.current() == 0
    bench.finish(within_s=20)
    assert (bench.state(lost), bench.alarms) == ("failed", {("r", "data folder replaced"), ("r/1", "run lost")})
    run = bench.begin(TIMED, cells="B")
    bench.finish()
    assert bench.samples(run)["time"][[0, -1]] == pytest.approx([0, 30])


def test_an_agent_on_an_old_copy_of_its_folder_fails_the_run(bench):
    run = bench.begin(LOGGED)
    bench.back_up("r", "backup")
    bench.wait(8)
    bench.restore("r", "backup")
    bench.finish(within_s=20)
    assert (bench.state(run), bench.current()) == ("failed", 0)
    assert ("r/1", "rewound") in bench.alarms


def test_the_late_heartbeats_of_a_dead_agent_do_not_make_its_successor_a_double(bench):
    run, late = bench.begin(), []
    bench.bus.tap = lambda sender, packet: late.append(packet) if packet.kind == "heartbeat" else packet
    bench.wait(3)
    bench.bus.tap = lambda sender, packet: packet
    bench.kill("r")
    bench.start("r")
    for packet in late:
        bench.core.receive(packet)
        bench.wait(1)
    bench.wait(8)
    assert (bench.state(run), bench.core.floor.racks["r"].online, bench.alarms) == ("running", True, set())


def test_a_chamber_is_not_changed_under_a_run_that_a_restored_archive_does_not_know(bench):
    bench.begin([{"chamber": "30 degC"}, {"rest": "5 s"}])
    bench.back_up(SERVER, "backup")
    bench.finish()
    bench.begin([{"chamber": "35 degC"}, {"discharge": "10 A", "for": "60 s"}])
    bench.restore(SERVER, "backup")
    bench.wait(30)
    assert not bench.core.floor.runs
    assert (bench.current(), bench.driver("chamber").setpoint) == (-10, 35)
