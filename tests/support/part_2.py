"""Cells and short ways for the tests of IEC 62660-2."""

from cellrack_analysis.results import results_document
from cellrack_orchestrator import prompts
from cellrack_schemas.api import Answers, Upload
from support.cells import BEV_BLOCK

TESTS = (
    "vibration", "shock", "crush", "high-temperature", "temperature-cycling", "temperature-cycling-electrical",
    "short-circuit", "overcharge", "forced-discharge",
)  # fmt: skip
ABUSE = ("crush", "high-temperature", "short-circuit", "overcharge", "forced-discharge")
THERMAL = {"thermal": {"heat_capacity": "900 J/K", "conductance": "1.5 W/K"}}


def modelled(block=BEV_BLOCK, **model):
    return block | {"model": block["model"] | model}


def burning(lost=False):
    runaway = {"temperature": "110 degC", "soc": "160 %", "thermocouple_lost": lost}
    return modelled(**THERMAL, runaway=runaway, crush={"short_at": "10 %"})


def entry(name, **parameters):
    """A test as a campaign names it. The observation is short, since it logs every second."""
    short = {"observation": "1 min"} if name in ABUSE and name != "crush" else {}
    return {"procedure": f"iec62660-2/{name}", **({"with": short | parameters} if short | parameters else {})}


def gate_of(lab, run):
    live = lab.core.floor.runs.get(run)
    return live.gate.kind if live and live.gate else None


def arm(lab, run, name=None):
    lab.run_until(lambda: gate_of(lab, run) == "arm")
    prompts.arm(lab.core.ledger, "tester", lab.do.open_run(run), name or lab.view(run).name)


def load(lab, run, channel):
    """As a technician does, once the channel is the run's and its chamber is ready."""
    lab.run_until(lambda: lab.view(run).channel == channel and lab.core.floor.slots[channel].chamber.arrived)
    lab.do.load(lab.view(run).cell, channel)


def answer(lab, run, values=None, files=None):
    """Answers the next prompt, and gives it."""
    lab.run_until(lambda: gate_of(lab, run) == "prompt")
    asked = lab.view(run).prompt
    uploads = {name: Upload.model_construct(name="given", data=data) for name, data in (files or {}).items()}
    given = Answers.model_construct(values=values or {}, files=uploads)
    prompts.answer(lab.core.ledger, "tester", lab.do.open_run(run), given)
    return asked


def document(lab, run):
    return results_document(lab.source(run))


def carried_out(lab, name, cell=BEV_BLOCK, rack=None, **parameters):
    """The results.json of one test on a new rack, armed by an engineer if it asks for that."""
    lab.rack(**rack or {})
    (run,) = lab.submit(entry(name, **parameters), cell=cell)
    if name in ABUSE:
        arm(lab, run)
    lab.finish()
    return document(lab, run)


def value(document, quantity, **conditions):
    named = [it for it in document["results"] if it["quantity"] == quantity]
    (found,) = [it for it in named if conditions.items() <= it["conditions"].items()]
    return found["value"]


def lines(document, name):
    return [line for line in document["conformity"] if line["name"] == name]


def step_named(lab, run, label):
    (step,) = [step for step in lab.steps(run) if step.label.startswith(label)]
    return step


def caught_in(lab, name, label, cell=BEV_BLOCK, **parameters):
    """A run, as soon as the step with that label is under way, on a rack slow enough to do something to it then."""
    lab.rack(speed=1000, cycler={"settings": {"press_speed": "0.003 mm/s"}})
    (run,) = lab.submit(entry(name, **parameters), cell=cell)
    if name in ABUSE:
        arm(lab, run)
    lab.run_until(lambda: lab.channel().status().label.startswith(label), step_s=0.002 if name in ABUSE else 0.5)
    return run
