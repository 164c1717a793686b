import json

from pydantic_core import to_json

from cellrack_orchestrator.views import Views


def test_the_plain_status_has_exactly_the_fields_of_its_model(lab):
    lab.rack(channels=2, speed=1, operator="human")
    (asking, _) = lab.submit([{"prompt": "Ready?"}], ["Rest for 1 minute"])
    lab.wait(2)
    lab.do.load("A1")
    lab.until_state(asking, "waiting")
    views = Views(lab.core)
    assert json.loads(to_json(views.plain_status())) == views.status().model_dump(mode="json")
    assert [bool(run.prompt) for run in views.status().runs] == [True, False]


def test_stop_all_does_not_wait_for_a_retired_rack(lab):
    lab.rack("kept")
    lab.rack("gone")
    lab.agents.pop("gone").close()
    lab.wait(7)
    lab.do.stop_all()
    lab.wait(1)
    assert lab.do.stopped().unconfirmed == ["gone"]
    lab.do.set_service("gone/1", in_service=False)
    assert lab.do.stopped().model_dump() == {"confirmed": ["kept"], "unconfirmed": []}


def test_a_large_labs_status_is_made_ahead_while_it_is_watched_and_is_never_long_out_of_date(lab, monkeypatch):
    monkeypatch.setattr("cellrack_orchestrator.views.LARGE_LAB", 1)
    lab.rack(channels=2, speed=1)
    views = Views(lab.core)

    def states():
        return [channel.state for channel in views.status().channels]

    assert states() == states() == ["free", "free"]
    lab.do.set_service("r/1", in_service=False)
    lab.wait(1.2)
    assert states() == ["free", "free"]
    views.work_ahead()
    assert states() == ["out of service", "free"]
    lab.do.set_service("r/2", in_service=False)
    lab.wait(2.1)
    assert states() == ["out of service", "out of service"]
