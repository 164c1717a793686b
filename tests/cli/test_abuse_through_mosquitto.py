"""Abuse tests with real processes, armed by an engineer."""

import pytest
from pytest import approx

from support.lab import results_in, running_lab
from support.memory import write_campaign
from support.part_2 import lines, value


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    with running_lab(tmp_path_factory.mktemp("lab"), bunker=("--simulate", 1, "--speed", 200_000)) as both:
        yield both


@pytest.mark.parametrize(
    ("name", "quantity", "wanted"),
    [("overcharge", "end_soc", 200), ("short-circuit", "measured_circuit_resistance", 0.002)],
)
def test_it_waits_to_be_armed_and_then_runs(served, tmp_path, name, quantity, wanted):
    lab, client = served
    client.submit(write_campaign(tmp_path, f"iec62660-2/{name}", cells=[name]))

    def view():
        return client.runs(cell=name)[0]

    lab.wait_for(lambda: (prompt := view().prompt) and prompt.kind == "arm", "the run did not ask to be armed")
    run = view()
    assert "voltage" not in [result.quantity for result in client.run(run.id).results]
    client.arm(run.id, run.name)
    lab.wait_for(lambda: view().state.ended, "the run did not end")
    client.run_folder(run.id, tmp_path / "out")
    (found,) = results_in(tmp_path / "out")
    assert (found["state"], found["deviations"], found["classification"]) == ("completed", [], ["No effect"])
    assert (value(found, quantity), lines(found, "sampling")[0]["verdict"]) == (approx(wanted, rel=1e-4), "met")
    assert [entry.detail for entry in client.audit(run=run.id) if entry.action == "arm"] == [run.name]
