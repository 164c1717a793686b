"""A lab in memory, and a real InfluxDB."""

from contextlib import ExitStack, closing
from itertools import count

import numpy as np
import pytest
from typer.testing import CliRunner

from cellrack.commands.influx import app
from cellrack.failures import Unreachable
from cellrack_analysis.cycle_table import cycles_of
from cellrack_analysis.source import SAMPLE_TYPE
from cellrack_analysis.step_table import StepTable
from cellrack_orchestrator.archive import series as archive_series
from cellrack_orchestrator.backup import back_up, restore
from cellrack_orchestrator.forwarder import backlog, copier
from cellrack_orchestrator.forwarder.copier import Copier
from cellrack_orchestrator.forwarder.lines import Piece, line, sample_lines, series
from cellrack_orchestrator.forwarder.sink import Outage, Sink
from cellrack_schemas.influx import Influx
from support.influx import InfluxServer, LaterVersion
from support.memory import Lab

LOGIN = "keeper", "a-long-password"
CYCLING = [
    {"repeat": 4, "steps": ["Charge at 1C for 5 minutes", "Rest for 1 minute", "Discharge at 1C for 4 minutes"]},
    {"discharge": "1C", "for": "1 min", "as": "d"},
    {"result": "capacity", "value": "d.capacity", "unit": "Ah", "conditions": {"temperature_c": "25 degC", "round": 2}},
]
_databases = count()


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with InfluxServer(tmp_path_factory.mktemp("influx"), LOGIN) as server:
        yield server


@pytest.fixture
def database():
    return f"lab{next(_databases)}"


@pytest.fixture
def connect(influx, database, tmp_path, monkeypatch):
    """Gives a copier. Those of one test share their cursor, as after a restart."""
    monkeypatch.setenv("PASSWORD", LOGIN[1])
    monkeypatch.setenv("TOKEN", "secret-token")
    monkeypatch.setattr(copier, "SAVE_EVERY_S", 0)
    with ExitStack() as stack:

        def connect(lab, **keys):
            keys = keys or {"url": influx.url, "username": LOGIN[0], "password": {"env": "PASSWORD"}}
            sink = stack.enter_context(closing(Sink(Influx(database=database, **keys))))
            archive = lab.core.archive
            return stack.enter_context(closing(Copier(archive.path, tmp_path, sink, archive.mark)))

        yield connect


@pytest.fixture
def front(influx):
    with LaterVersion(influx) as server:
        yield server


def drain(copying):
    assert any(copying.work() for _ in range(500))


def run_through(lab, *tests, **keys):
    lab.rack(channels=2)
    runs = lab.submit(*tests or (CYCLING,), **keys)
    lab.finish()
    return runs


def test_both_samples_of_a_step_boundary_survive(lab, connect, influx, database):
    (run,) = run_through(lab)
    drain(connect(lab))
    assert (np.diff(lab.samples(run)["time"]) == 0).sum() >= 12
    influx.assert_holds(lab.core.ledger.reader, database)


def test_a_zero_fixes_no_type_and_no_value_or_name_is_refused(influx, database, connect, lab):
    drain(copying := connect(lab))
    names = ["a b", "a,b", 'a"b', "a'b", "a=b", "a\\b", "電池 №1", "#a"]
    samples = np.zeros(3, SAMPLE_TYPE)
    samples["unix_offset"], samples["voltage"], samples["current"] = 1.8e9, (0, 3.5, np.nan), (0, 1e-7, np.inf)
    copying.offer(sample_lines([Piece(series("samples", cell=name), 0, samples) for name in names]))
    copying.offer(line(series("other", cell="ends\\"), {"n": 0}, 1) + line(series("other", cell="x\ny"), {"n": 0.5}, 2))
    drain(copying)
    rows = influx.rows("SELECT step, voltage, current FROM samples GROUP BY cell", database)
    assert [(row["cell"], row["voltage"], row["current"]) for row in rows] == [
        (name, *values) for name in sorted(names) for values in ((0, 0), (3.5, 1e-7), (None, None))
    ]
    assert {row["fieldType"] for row in influx.rows("SHOW FIELD KEYS", database)} == {"float"}
    assert [row["name"] for row in influx.rows("SHOW MEASUREMENTS", database)] == ["other", "receipts", "samples"]
    assert not copying.cursor.position.refused


@pytest.mark.parametrize("seed", range(3))
def test_restarts_and_sealing_at_any_moment_lose_nothing(lab, connect, influx, database, monkeypatch, seed):
    monkeypatch.setattr(archive_series, "LOOSE_S", 0.4)
    monkeypatch.setattr(backlog, "SHARE", 30)
    chance = np.random.default_rng(seed)
    lab.rack(channels=2, speed=400)
    runs, copying = lab.submit(CYCLING, cells=("A1", "A2")), connect(lab)
    while lab.core.floor.runs:
        lab.wait(chance.exponential(0.3))
        copying = connect(lab) if chance.random() < 0.2 else copying
        copying.work()
    drain(copying)
    influx.assert_holds(lab.core.ledger.reader, database)
    assert copying.cursor.position.samples == backlog.archived_samples(lab.core.archive.database)
    for run in runs:
        steps = influx.rows(f"SELECT * FROM steps WHERE run = '{run}'", database)
        assert [(row["step"], row["charge_ah"]) for row in steps] == [(s.step, s.charge_ah) for s in lab.steps(run)]
        cycles = influx.rows(f"SELECT * FROM cycles WHERE run = '{run}'", database)
        expected = [cycle for cycle in cycles_of(StepTable(lab.steps(run))) if cycle.cycle]
        assert len(cycles) == len(expected) == 4
        for row, cycle in zip(cycles, expected, strict=True):
            figures = {name: value for name, value in cycle._asdict().items() if name != "start_s"}
            assert {name: row[name] for name in figures} == pytest.approx(figures)
        (result,) = influx.rows(f"SELECT * FROM results WHERE run = '{run}'", database)
        assert (result["value"], result["round"]) == (lab.results(run)[0].value, 2)
        assert (result["quantity"], result["conditions"], result["campaign"]) == (
            "capacity",
            "temperature_c 25",
            "1 Test",
        )


def test_the_present_overtakes_a_backlog(lab, connect, influx, database, monkeypatch):
    monkeypatch.setattr(backlog, "SHARE", 100)
    old = run_through(lab, cells=[f"old{number}" for number in range(6)])
    lab.wait(1)
    lab.rack("slow", speed=100)
    (new,) = lab.submit(["Rest for 10 hours"], cells=["new"], racks=["slow"])
    lab.wait(5)
    copying = connect(lab)
    copying.offer(line("lab", {"running": 1}, 1))
    assert not copying.work()
    found = {row["run"]: row["count"] for row in influx.rows("SELECT count(step) FROM samples GROUP BY run", database)}
    assert found[str(new)] == len(lab.samples(new)) > 0
    assert str(old[-1]) not in found
    assert influx.rows("SELECT * FROM lab", database)


def test_a_run_that_moves_keeps_its_points_on_a_replay(lab, connect, influx, database):
    lab.rack("a", speed=200, channel={"stations": ["cycler"]})
    lab.rack("b", speed=200, channel={"stations": ["shaker"]})
    (run,) = lab.submit(["Rest for 2 minutes", {"move": "shaker"}, "Rest for 2 minutes"])
    copying = connect(lab)
    while lab.core.floor.runs:
        lab.wait(0.2)
        copying.work()
    drain(copying)
    copying.cursor.reset()
    drain(connect(lab))
    assert [place.rack for place in lab.source(run).run.placements] == ["a", "b"]
    influx.assert_holds(lab.core.ledger.reader, database)
    assert len(influx.rows("SELECT * FROM steps", database)) == len(lab.steps(run))


def test_an_emptied_influxdb_is_filled_again_unasked(lab, connect, influx, database):
    run_through(lab)
    drain(copying := connect(lab))
    influx.rows(f"DROP DATABASE {database}")
    influx.rows(f"CREATE DATABASE {database}")
    drain(copying)
    influx.assert_holds(lab.core.ledger.reader, database)


def test_an_emptied_influxdb_3_is_noticed_though_it_takes_every_write(lab, connect, influx, database):
    run_through(lab)
    with LaterVersion(influx, "3.10.0") as front:
        drain(copying := connect(lab, url=front.url, token={"env": "TOKEN"}))
        influx.rows(f"DROP DATABASE {database}")
        drain(copying)
    influx.assert_holds(lab.core.ledger.reader, database)


def test_a_login_that_may_only_write_is_enough(lab, connect, influx, database):
    run_through(lab)
    for statement in (
        f"CREATE DATABASE {database}",
        f"CREATE USER writer WITH PASSWORD '{LOGIN[1]}'",
        f"GRANT WRITE ON {database} TO writer",
    ):
        influx.rows(statement)
    drain(connect(lab, url=influx.url, username="writer", password={"env": "PASSWORD"}))
    influx.assert_holds(lab.core.ledger.reader, database)


def test_a_restored_archive_is_not_skipped(connect, influx, database, tmp_path):
    with Lab(tmp_path / "before") as lab:
        back_up(lab.core.archive.folder, tmp_path / "backup")
        run_through(lab)
        drain(connect(lab))
    restore(tmp_path / "backup", tmp_path / "after" / "orchestrator")
    with Lab(tmp_path / "after") as lab:
        copying = connect(lab)
        (run,) = run_through(lab, cells=["another"])
        drain(copying)
        (row,) = influx.rows("SELECT count(step) FROM samples WHERE cell = 'another'", database)
        assert (run, row["count"]) == (1, len(lab.samples(run)))


def test_a_refused_batch_is_split_and_reported(lab, connect, front, influx, database, tmp_path):
    drain(copying := connect(lab, url=front.url, token={"env": "TOKEN"}))
    # As 2.x does: one bad line, and nothing is stored.
    front.trouble = lambda body: b"bad" in body and (400, {"message": "unable to parse"})
    copying.offer(
        b"".join(line("bad" if number in (7, 90) else "good", {"n": number}, number) for number in range(100))
    )
    drain(copying)
    assert len(influx.rows("SELECT n FROM good", database)) == 98
    assert (copying.cursor.position.refused, "unable to parse" in copying.refusal) == (2, True)
    assert (tmp_path / "refused.lp").read_text().splitlines()[1::2] == ["bad n=7.0 7", "bad n=90.0 90"]
    before = front.writes
    drain(copying)
    assert front.writes == before + 1, "only the receipt"


def test_points_past_the_retention_cost_few_requests(lab, connect, front, influx, database):
    influx.rows(f"CREATE DATABASE {database} WITH DURATION 1d")
    copying, now = connect(lab, url=front.url, token={"env": "TOKEN"}), int(lab.clock.unix() * 1e9)
    copying.offer(b"".join(line("m", {"n": 1}, number + now * (number >= 900)) for number in range(1000)))
    drain(copying)
    assert (copying.cursor.position.refused, len(influx.rows("SELECT n FROM m", database))) == (900, 100)
    assert front.writes < 30


@pytest.mark.parametrize("status", [400, 401, 404, 429, 500, 503])
def test_a_server_that_takes_nothing_costs_no_point(lab, connect, front, influx, database, status):
    run_through(lab)
    copying = connect(lab, url=front.url, token={"env": "TOKEN"})
    copying.offer(line("lab", {"running": 1}, 1))
    front.trouble = lambda body: (status, {"message": "not with secret-token"})
    with pytest.raises(Outage, match=rf"HTTP {status}.*not with \*\*\*"):
        copying.work()
    front.trouble = lambda body: b"samples," in body and (503, {})
    with pytest.raises(Outage):
        copying.work()
    assert copying.cursor.position.samples == 0
    front.trouble = lambda body: None
    drain(copying)
    influx.assert_holds(lab.core.ledger.reader, database)
    assert influx.rows("SELECT * FROM lab", database)


@pytest.mark.parametrize("version", ["1.8.10", "v2.7.12", "3.10.0"])
def test_later_versions_are_written_through_influxdb_client(lab, connect, influx, database, version):
    run_through(lab, cells=['Zelle "ä", 1', "電池 2"])
    by_password = version.startswith("1")
    login = {"username": LOGIN[0], "password": {"env": "PASSWORD"}} if by_password else {"token": {"env": "TOKEN"}}
    with LaterVersion(influx, version, f"Token {':'.join(LOGIN) if by_password else 'secret-token'}") as front:
        drain(connect(lab, url=front.url, **login))
        assert front.writes
    influx.assert_holds(lab.core.ledger.reader, database)


def test_refill_is_safe_to_repeat_and_names_what_is_wrong(lab, influx, database, tmp_path):
    run_through(lab)
    config = tmp_path / "lab.yaml"
    login = f"username: {LOGIN[0]}, password: {{env: PASSWORD}}"
    config.write_text(f"data: orchestrator\ninflux: {{url: '{influx.url}', {login}}}")

    def refill(password):
        command = ["influx", "refill", "--config", str(config), "--influx-db", database]
        return CliRunner().invoke(app, command, env={"PASSWORD": password}, catch_exceptions=False).output

    for _ in range(2):
        said = refill(LOGIN[1])
        assert f"Sent {influx.count(database):,} samples" in said
        influx.assert_holds(lab.core.ledger.reader, database)
    with pytest.raises(Unreachable, match="HTTP 401"):
        refill("not-the-one")
