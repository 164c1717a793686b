"""Every query, with its variables filled in as Grafana does, against a real InfluxDB after a simulated campaign."""

import operator
import re
from contextlib import closing

import pytest

from cellrack_dashboards.alerts import RULES
from cellrack_dashboards.boards import dashboards
from cellrack_orchestrator.forwarder.copier import Copier
from cellrack_orchestrator.forwarder.sink import Sink
from cellrack_orchestrator.forwarder.state import Observer, State, state_lines
from cellrack_orchestrator.views import Views
from cellrack_schemas.api import ForwarderView
from cellrack_schemas.influx import Influx
from support.influx import InfluxServer
from support.memory import Lab

CYCLING = [
    {
        "repeat": 2,
        "steps": [
            "Charge at 1C for 20 s",
            {"discharge": "1C", "for": "15 s", "as": "d"},
            {"result": "capacity", "value": "d.capacity", "unit": "Ah", "conditions": {"round": "passes", "rate": 1}},
        ],
    }
]
SECONDS = {"m": 60, "h": 3600, "d": 86400}


class Watched:
    """A lab in real time on its virtual clock, and a database that has all of it."""

    def __init__(self, lab, influx, database):
        self.lab, self.influx, self.database = lab, influx, database
        self.observer, self.states = Observer(lab.core, Views(lab.core)), []

    def wait(self, seconds, change=lambda state: state):
        for _ in range(seconds // 10):
            for _ in range(10):
                self.lab.step(1)
            state = self.observer.state(self.lab.core.ingest.samples, ForwarderView(url="", lag_samples=0))
            self.states.append(state_lines(change(State.model_validate_json(state))))
        folder = self.lab.folder
        with (
            closing(Sink(Influx(url=self.influx.url, database=self.database))) as sink,
            closing(Copier(self.lab.core.archive.path, folder, sink, self.lab.core.archive.mark)) as copier,
        ):
            copier.offer(b"".join(self.states))
            assert any(copier.work() for _ in range(20))
            assert not copier.refusal

    def rows(self, query, span_s, variables=None):
        query = query.replace("$timeFilter", f"time >= now() - {span_s}s AND time <= now()")
        query = query.replace("$__interval", f"{max(10, span_s // 1000)}s")
        query = query.replace("now()", str(int(self.lab.clock.unix() * 1e9)))
        for name, value in (variables or {}).items():
            query = query.replace(f"${{{name}:regex}}", re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value))
        assert "${" not in query
        return self.influx.rows(query, self.database)

    def firing(self):
        found = set()
        for rule in RULES:
            query, _, threshold = rule.as_json()["data"]
            (evaluator,) = (condition["evaluator"] for condition in threshold["model"]["conditions"])
            rows = self.rows(query["model"]["query"], query["relativeTimeRange"]["from"])
            assert rows, rule.name
            for row in rows:
                (value,) = (value for key, value in row.items() if key not in ("time", *rule.by))
                if getattr(operator, evaluator["type"])(value, *evaluator["params"]):
                    found.add((rule.name, "/".join(row[tag] for tag in rule.by)))
        return found


@pytest.fixture(scope="module")
def influx(tmp_path_factory):
    with InfluxServer(tmp_path_factory.mktemp("influx")) as server:
        yield server


@pytest.fixture(scope="module")
def after_a_campaign(influx, tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("lab")) as lab:
        watched = Watched(lab, influx, "campaign")
        lab.rack("rack.a", channels=2, speed=1)
        lab.submit(CYCLING, cells=["A 1", "電池,2"], name='Ann\'s (first) 5/6 "lot"')
        lab.core.ledger.alarm("rack.a/2", "over-temperature", "the cell is too hot")
        watched.wait(120)
        assert not lab.core.floor.runs
        yield watched


@pytest.mark.parametrize("board", dashboards(), ids=lambda board: board["uid"])
def test_every_variable_and_panel_finds_data(after_a_campaign, board):
    variables = {}
    for variable in board["templating"]["list"]:
        variables[variable["name"]] = after_a_campaign.rows(variable["query"]["query"], 0, variables)[0]["value"]
    for panel in board["panels"]:
        span = panel.get("timeFrom", board["time"]["from"]).removeprefix("now-")
        for target in panel["targets"]:
            rows = after_a_campaign.rows(target["query"], int(span[:-1]) * SECONDS[span[-1]], variables)
            assert rows, target["query"]
            assert not [column for column in rows[0] if all(row[column] is None for row in rows)], target["query"]
            assert set(re.findall(r"\$tag_(\w+)", target.get("alias", ""))) <= set(rows[0])


def test_every_alert_finds_data_and_a_sound_lab_fires_none(after_a_campaign):
    assert after_a_campaign.firing() == set()


def test_an_ended_campaign_shows_as_done(after_a_campaign):
    (row,) = after_a_campaign.rows("SELECT last(progress), last(completed) AS completed FROM campaigns", 0)
    assert (row["last"], row["completed"]) == (1, 2)


def test_the_alerts_fire(lab, influx):
    watched = Watched(lab, influx, "trouble")
    drifting = {"faults": [{"kind": "drifting", "after": "30 s", "rate": "8 K/min"}]}
    lab.rack("hot", speed=1, operator="human", chamber={"settings": drifting}, channel={"measure_every": 5.0})
    lab.rack("gone", speed=1)
    lab.submit(["Rest for 1 hour"], racks=["hot"])
    lab.wait(1)
    lab.do.load("A1", None)
    lab.agents.pop("gone").close()

    def with_a_growing_spool(state):
        gone, hot = state.status.racks
        hot = hot.model_copy(update={"spool_bytes": int(lab.clock.time * 10_000), "spool_limit_bytes": 6_000_000})
        return state.model_copy(update={"status": state.status.model_copy(update={"racks": [gone, hot]})})

    watched.wait(420, with_a_growing_spool)
    assert watched.firing() == {("rack-silent", "gone"), ("chamber-band", "hot/chamber"), ("spool-growth", "hot")}
    watched.wait(180, with_a_growing_spool)
    assert watched.firing() >= {("cell-hot", "hot/1"), ("spool-filling", "hot")}
