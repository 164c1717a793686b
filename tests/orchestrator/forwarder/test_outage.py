"""Real processes throughout."""

import psutil
import pytest

from cellrack.lab_flags import lab_settings
from cellrack_orchestrator.archive.reader import snapshot
from cellrack_orchestrator.forwarder.supervisor import Forwarder
from cellrack_orchestrator.views import Views
from cellrack_schemas.errors import InputError
from cellrack_schemas.influx import Influx
from support.influx import InfluxServer
from support.lab import running_lab
from support.memory import write_campaign

CELLS = ["with space", "with,comma", 'both "kinds" o\'quote', "電池=Ячейка"]
STEPS = [
    {"repeat": 3, "steps": ["Charge at 1C for 5 minutes", "Discharge at 1C for 5 minutes"]},
    {"rest": "1000 d", "log": {"every": "20 s"}},
]


def test_killing_influxdb_the_forwarder_and_the_orchestrator_loses_no_point(tmp_path):
    with InfluxServer(tmp_path / "influx") as influx:
        flags = "--influx-url", influx.url, "--influx-db", "cellrack"
        with running_lab(tmp_path, *flags, r=("--simulate", 4, "--speed", 1000)) as (lab, client):

            def until(condition, what):
                lab.wait_for(lambda: condition(client.status().influx), what)

            campaign = client.submit(write_campaign(tmp_path / "campaign", STEPS, cells=CELLS)).campaign.id
            lab.wait_for(lambda: client.status().influx and len(influx.rows("SHOW DATABASES")), "no database")
            lab.wait_for(lambda: influx.count() > 100, "nothing arrived")
            influx.kill()
            until(lambda view: view.error and view.lag_samples > 500, "ingest stopped, or the lag does not show")
            influx.start()
            until(lambda view: not view.error, "it did not resume")

            (worker,) = psutil.Process(lab.processes["orchestrator"].pid).children()
            worker.kill()
            until(lambda view: "stopped" in view.error, "its end went unnoticed")
            until(lambda view: not view.error, "no other was started")

            (worker,) = psutil.Process(lab.processes["orchestrator"].pid).children()
            lab.kill("orchestrator")
            lab.start_orchestrator(*flags)
            lab.wait_for(lambda: not worker.is_running() or worker.status() == "zombie", "the worker lives on")
            lab.wait_for_racks(client, "r")
            client.abort_campaign(campaign)
            client.wait(campaign)
            until(lambda view: not view.lag_samples and not view.error, "it did not catch up")
            assert client.status().influx.refused_points == 0
            with snapshot(tmp_path / "orchestrator" / "archive.db") as reader:
                influx.assert_holds(reader)
            assert {row["value"] for row in influx.rows("SHOW TAG VALUES FROM samples WITH KEY = cell")} == set(CELLS)
            assert len(influx.rows("SELECT last(state) FROM channels GROUP BY channel")) == 4
            assert "Traceback" not in lab.log("orchestrator")


def test_bad_settings_stop_the_start(lab):
    with pytest.raises(InputError, match="needs --influx-url"):
        lab_settings(None, database="x")
    with pytest.raises(InputError, match="may not hold a login") as refusal:
        lab_settings(None, "http://me:hunter2@127.0.0.1:1")
    assert "hunter2" not in str(refusal.value)
    with pytest.raises(InputError, match="NOT_SET is not set"):
        Forwarder(lab.core, Views(lab.core), Influx(url="http://127.0.0.1:1", token={"env": "NOT_SET"}))
