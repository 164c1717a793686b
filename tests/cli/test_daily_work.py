"""The operators' commands, against the real API in front of a test house in memory."""

import json
import re

import pytest
from rich.console import Console

from cellrack.commands import init
from cellrack.screen import screen
from cellrack_orchestrator.api import lab as lab_routes
from support.house import House, at
from support.memory import write_campaign
from support.served import served

LONG = [{"rest": "1000 h", "label": "Long rest"}]
PULSE = [{"discharge": "5 A", "for": "10 s"}]
QUESTIONS = {
    "weight": {"text": "Its weight", "unit": "g", "min": "1 g", "max": "2 kg"},
    "look": {"choices": ["sound", "dented"]},
    "photo": {"type": "file", "optional": True},
}


@pytest.fixture
def lab(tmp_path):
    with House(tmp_path, patience=1e6) as house:
        house.build(chambers=[2], operator="human", channel={"2": {"abuse": True}})
        with served(house) as lab:
            yield lab


def submit(lab, *tests, **keys):
    return lab.ok("submit", write_campaign(lab.house.folder / "files", *tests, **keys))


def listed(lab, *arguments):
    return json.loads(lab.ok(*arguments, "--json"))


def started(lab, *tests, cells=("A1",)):
    submit(lab, *tests, cells=cells)
    lab.until(lambda: lab.house.core.floor.chambers["r/c1"].arrived)
    lab.ok("load", *cells)


def asked(lab, *steps):
    started(lab, [*steps, *PULSE])
    lab.until(lambda: lab.house.run(1).asks)


def refused(lab, *arguments, **options):
    finished = lab.cellrack(*arguments, **options)
    assert finished.status == 2, finished
    return finished.err


def test_a_scanner_loads_and_unloads_and_goes_on_after_bad_scans(lab):
    submit(lab, PULSE, cells=["A1", "A2", "A3"])
    lab.until(lambda: all(chore.ready for chore in lab.house.chores))
    assert [(c["action"], c["cell"], c["channel"]) for c in listed(lab, "loading")] == [
        ("load", "A1", "r/1"),
        ("load", "A2", "r/2"),
    ]
    assert lab.ok("loading", "--rack", "other") == "Nothing to load or unload\n"
    finished = lab.cellrack("load", stdin=b"\xef\xbb\xbfB7\r\n\n\xff\xfe\nr/2\n\x02a1\x03\rA2\t\n", role="operator")
    assert finished.status == 2
    assert "B7: no run is waiting for the cell 'B7'" in finished.err
    assert re.findall(r"(\w+ in r/\d): accepted, the cell reads 3.600 V", finished.out) == ["A1 in r/2", "A2 in r/1"]
    lab.until(lambda: len(lab.house.core.floor.runs) == 1)
    finished = lab.cellrack("unload", stdin=b"A1\nA1\nA2\n")
    assert (finished.status, finished.out.count("is out of"), "A3 goes into" in finished.out) == (2, 2, True)
    assert "is in no channel" in finished.err
    assert "every test of the cell A1 has ended" in refused(lab, "load", "A1")


def test_load_gives_the_channels_verdict_and_takes_measurements(lab):
    submit(lab, LONG, PULSE)
    lab.until(lambda: lab.house.chores[0].ready)
    lab.inside(lambda: lab.house.driver().inject("reversed"))
    finished = lab.cellrack("load", "A1", "--channel", "r/2", "--mass", "910 g")
    assert (finished.status, "A1 in r/2: REFUSED, the cell is reversed" in finished.err) == (1, True)
    lab.inside(lab.house.driver().repair)
    assert "belong to one cell" in refused(lab, "load", "--mass", "1 kg")
    assert "accepted" in lab.ok("load", "A1", "--diameter", "20 mm", "--height", "65 mm")
    assert "run 1 (test-1) has begun" in lab.cellrack("measure", "A1", "--mass", "1 kg").err
    specimens = lab.inside(lambda: [lab.house.run(run).specimen for run in (1, 2)])
    assert [(each.mass, each.size.diameter) for each in specimens] == [(0.91, 0.02), (1.0, 0.02)]


def test_pause_resume_skip_note_abort_retry_and_their_records(lab):
    started(lab, [*LONG, *LONG])
    assert "paused, paused by operator: door" in lab.ok("pause", "r/1", "--reason", "door", role="operator")
    assert "not in a step" in refused(lab, "skip", "A1")
    assert "running" in lab.ok("resume", "1")
    assert "is not paused" in refused(lab, "resume", "1")
    lab.until(lambda: lab.house.core.floor.slots["r/1"].status.activity == "running")
    assert "needs the role engineer" in refused(lab, "skip", "A1", role="operator")
    assert "Long rest" in lab.ok("skip", "A1")
    lab.until(lambda: any("skip" in text for text in lab.house.deviations(1)))
    assert "abort it first" in refused(lab, "retry", "1")
    assert "aborted" in lab.ok("abort", "A1")
    lab.ok("note", "1", "bad", "contact")
    assert lab.cellrack("wait", "run:1").status == 1
    assert "Run 1 is repeated as run 2" in lab.ok("retry", "A1")
    actions = [(entry["who"], entry["action"]) for entry in listed(lab, "audit", "1")]
    assert [action for _, action in actions] == ["submit", "load", "pause", "resume", "skip", "abort", "note", "retry"]
    assert ("operator", "pause") in actions
    assert "bad contact" in lab.ok("audit", "--limit", "3")
    assert [each["run"]["id"] for each in listed(lab, "history", "A1")["runs"]] == [1, 2]
    assert re.search(r"A1 is in r/1.*aborted.*bad contact", lab.ok("history", "A1"), re.DOTALL)
    assert "aborted" in lab.ok("abort", "--campaign", "1")
    assert [run["state"] for run in listed(lab, "runs")] == ["aborted"] * 2
    assert listed(lab, "campaigns")[0]["counts"] == {"aborted": 1}


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("pause", "name either a run or"),
        ("pause 7", "there is no run, cell or busy channel '7'"),
        ("pause --campaign 7", "there is no campaign 7"),
        ("wait --campaign 7", "there is no campaign 7"),
        ("resume 1 --all", "--all goes without"),
        ("history X", "there is no cell 'X'"),
        ("ack", "either the alarms' numbers or --all"),
        ("ack 9", "no open alarm 9"),
        ("stop", "`stop --all`"),
        ("service out r/9", "there is no channel 'r/9'"),
        ("override r/cyclr --reason why", "did you mean 'r/cycler'"),
        ("override r/cycler --reason why --days nan", "days"),
        ("tokens create x --role boss", "'viewer', 'operator'"),
        ("watch --rack x", "there is no rack 'x'"),
        ("plan missing.yaml", "missing.yaml"),
        ("unload \udcff", "not text"),
    ],
)
def test_bad_input_is_named(shared, line, complaint):
    assert complaint in refused(shared, *line.split())


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """For commands that change nothing."""
    with House(tmp_path_factory.mktemp("house")) as house:
        house.build(operator="human")
        with served(house) as lab:
            yield lab


def test_answer_shows_the_questions_checks_the_answers_and_sends_files(lab, tmp_path):
    asked(lab, {"prompt": "Inspect it", "ask": QUESTIONS})
    assert "cellrack answer run:1" in lab.ok("status")
    assert re.search(r"Inspect it.*weight=.*\[g\].*sound / dented", refused(lab, "answer", "A1"), re.DOTALL)
    assert "wanted NAME=VALUE" in refused(lab, "answer", "A1", "sound")
    complaints = refused(lab, "answer", "A1", "weight=3 kg", "look=fine", "wieght=1")
    assert all(text in complaints for text in ("at most 2000 g", "found 'fine'", "did you mean 'weight'"))
    (tmp_path / "cell?.jpg").write_bytes(b"\xff\xd8")
    lab.ok("answer", "A1", "weight=0.9 kg", "look=Sound", f"photo={tmp_path / 'cell?.jpg'}")
    assert lab.inside(lambda: lab.house.source(1).attachments) == {"1-photo-cell_.jpg": b"\xff\xd8"}
    assert listed(lab, "wait", "A1")[0]["run"]["state"] == "completed"
    assert "asks for nothing now" in refused(lab, "answer", "A1")


def test_answer_asks_on_a_terminal_until_the_answers_are_good(lab):
    asked(lab, {"prompt": "Inspect it", "ask": QUESTIONS})
    lab.ok("answer", "A1", typed="900\nfine\n\n900\ndented\n\n")
    assert lab.inside(lambda: [event.data["text"] for event in lab.house.events(1, "answer")]) == ["900 g", "dented"]


def test_arming_takes_an_engineer_and_the_name_that_status_shows(lab):
    asked(lab, {"arm": "Overcharge"}, {"limits": {"max_voltage": "5 V"}, "steps": [{"charge": "10 A", "for": "10 s"}]})
    assert "cellrack arm run:1 A1:test-1" in lab.ok("status")
    assert "cellrack arm run:1" in refused(lab, "answer", "1")
    assert "give its name too" in refused(lab, "arm", "1")
    assert "wanted the name" in refused(lab, "arm", "1", typed="yes\n")
    assert "needs the role engineer" in refused(lab, "arm", "1", "A1:test-1", role="operator")
    lab.ok("arm", "1", "A1:test-1", role="engineer")
    lab.ok("wait", "1")


def test_an_alarm_stays_until_it_is_acknowledged(lab):
    started(lab, LONG)
    lab.inside(lambda: lab.house.driver().inject("thermocouple-open", "1"))
    lab.until(lambda: lab.house.alarms)
    lab.inside(lab.house.driver().repair)
    lab.ok("resume", "A1")
    (alarm,) = listed(lab, "alarms")
    assert (alarm["source"], alarm["run"]) == ("r/1", 1)
    assert "ALARM 1  r/1: the cell's thermocouple" in lab.ok("watch")
    assert "acknowledged" in lab.ok("ack", alarm["id"], role="operator")
    assert (lab.ok("alarms"), lab.ok("ack", "--all")) == ("No alarms\n", "")
    assert "operator" in lab.ok("alarms", "--all")


def test_service_and_override_are_shown_and_audited(lab):
    lab.ok("service", "out", "r/1", "r/2", "--reason", "new leads")
    assert {(c["state"], c["reason"]) for c in listed(lab, "status")["channels"]} == {
        ("out of service", "out of service: new leads")
    }
    lab.ok("service", "in", "r/2")
    submit(lab, PULSE)
    assert listed(lab, "loading")[0]["channel"] == "r/2"
    lab.ok("override", "r/cycler", "--reason", "checked", "--days", "3")
    assert listed(lab, "audit")[-1]["detail"] == "r/cycler for 3 days: checked"


def test_stop_all_opens_every_circuit_and_names_the_racks_that_did_not_confirm(lab, monkeypatch):
    started(lab, [{"discharge": "0.01 A", "for": "1000 h"}], cells=["A1", "A2"])
    holders = [lab.house.driver().cycler(port) for port in "12"]
    lab.until(lambda: all(holder.setpoint.value for holder in holders))
    monkeypatch.setattr(lab_routes, "CONFIRM_WITHIN_S", 25)
    assert "Every output is off on: r" in lab.ok("stop", "--all", role="operator")
    assert not any(holder.setpoint.value for holder in holders)
    assert lab.ok("resume", "--all").count("running") == 2
    lab.inside(lambda: lab.house.build("gone") and lab.house.cut.add("gone"))
    monkeypatch.setattr(lab_routes, "CONFIRM_WITHIN_S", 0.2)
    finished = lab.cellrack("stop", "--all")
    assert finished.status == 1
    assert re.search("NOT CONFIRMED.*gone", finished.err)


def test_submitting_twice_runs_once_also_from_another_folder(lab, monkeypatch):
    assert submit(lab, LONG) == "Campaign 1: 1 run\n"
    monkeypatch.chdir(lab.house.folder / "files")
    finished = lab.cellrack("submit", "campaign.yaml")
    assert ("already submitted as campaign 1" in finished.err, len(listed(lab, "runs"))) == (True, 1)
    finished = lab.cellrack("submit", "campaign.yaml", "--again")
    assert (finished.out[:10], "campaign 1 also has A1" in finished.err) == ("Campaign 2", True)
    for campaign in (1, 2):
        lab.ok("abort", "--campaign", campaign)
    assert lab.ok("submit", "campaign.yaml").startswith("Campaign 3"), "what was aborted may be sent again at once"


def test_plan_puts_a_campaign_behind_the_queue_and_queues_nothing(lab, tmp_path):
    submit(lab, [{"rest": "10 h"}], cells=["FIRST"])
    path = write_campaign(tmp_path / "new", [{"rest": "2 h"}, *at(0)], cells=["<b>1", "B2", "B3"])
    plan = listed(lab, "plan", path)
    first, one, two, three = plan["runs"]
    assert first["end"] == one["start"] == two["start"] == pytest.approx(plan["unix"] + 10 * 3600)
    assert (three["start"], three["end"]) == (one["end"], plan["end"])
    assert one["end"] - one["start"] >= 2 * 3600
    table = lab.ok("plan", path, "--html", tmp_path / "out" / "plan.html")
    assert re.search(r"B3 +test-1 +r/\d +r/c1 .*would end about", table, re.DOTALL)
    page = (tmp_path / "out" / "plan.html").read_text()
    assert (page.count('class="bar"'), "<b>" in page, "&lt;b&gt;1" in page) == (4, False, True)
    waiting = write_campaign(tmp_path / "odd", PULSE, racks=["elsewhere"])
    assert re.search(
        "pinned to elsewhere.*No end can be given", lab.ok("plan", waiting, "--html", tmp_path / "p.html"), re.DOTALL
    )
    assert len(listed(lab, "runs")) == 1


def test_status_says_why_a_run_waits_and_when_it_should_end(lab):
    submit(lab, [{"rest": "2 h"}], [{"rest": "3 h"}], cells=["A1", "A2", "A3"])
    lab.until(lambda: lab.house.chores[0].ready)
    status = listed(lab, "status")
    runs = {run["id"]: (run["reason"], round((run["expected_end"] - status["unix"]) / 3600)) for run in status["runs"]}
    assert [runs[number] for number in (1, 2, 5)] == [
        ("load the cell into r/1", 2),
        ("after run 1 of this cell", 5),
        ("waiting for a free channel", 7),
    ]


def test_watch_fits_the_terminal_and_shows_trouble_first(lab):
    lab.inside(lambda: lab.house.build("big", [40], operator="human"))
    started(lab, LONG)
    lab.inside(lambda: lab.house.core.ledger.alarm("big/37", "smoke", "smoke\x1b[2J\nhere"))
    with lab.client("viewer") as client:
        picture = screen(client.status(), client.loading(), None, 12, "cannot reach it")
    console = Console(width=60, color_system=None)
    with console.capture() as captured:
        console.print(picture)
    lines = captured.get().splitlines()
    assert (len(lines), max(map(len, lines)) <= 60, "\x1b" in captured.get()) == (12, True, False)
    assert [line.split()[0] for line in (lines[1], *lines[6:8], lines[-1])] == ["OUT", "big/37", "r/1", "and"]


def test_tokens_are_made_listed_and_revoked(lab):
    secret = lab.ok("tokens", "create", "night-shift", "--role", "operator").strip()
    lab.ok("service", "out", "r/1", env={"CELLRACK_TOKEN": secret})
    assert listed(lab, "audit")[-1]["who"] == "night-shift"
    assert secret not in lab.ok("tokens") + lab.ok("tokens", "list", "--json") + lab.ok("audit")
    lab.ok("tokens", "revoke", "night-shift")
    assert "unknown or revoked" in refused(lab, "status", env={"CELLRACK_TOKEN": secret})
    assert listed(lab, "tokens")[-1]["revoked"]


def test_the_admin_token_is_found_in_the_orchestrators_folder_and_otherwise_the_error_says_where(
    shared, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    assert "admin.token" in refused(shared, "status", role=None)
    (tmp_path / "cellrack-data/orchestrator").mkdir(parents=True)
    (tmp_path / "cellrack-data/orchestrator/admin.token").write_text(shared.tokens["admin"])
    shared.ok("tokens", role=None)
    assert "needs the role admin" in refused(shared, "tokens", role="viewer")


def test_reports_and_exports_are_written(lab, tmp_path):
    started(lab, PULSE)
    lab.ok("wait", "--campaign", "1")
    lab.ok("export", "A1", "--out", tmp_path / "samples.csv")
    lab.ok("report", "A1", "--out", tmp_path / "run.html")
    assert "Voltage / V" in (tmp_path / "samples.csv").read_text()
    assert "A1" in (tmp_path / "run.html").read_text()


def test_init_writes_files_that_pass_check_and_overwrites_nothing(shared, tmp_path):
    folder = tmp_path / "new" / "lab"
    shared.ok("init", folder)
    finished = shared.cellrack("check", *(folder / name for name in init.FILES))
    assert (finished.status, finished.out.count("a valid"), finished.err) == (0, 5, "")
    (folder / "cell.yaml").write_text("mine")
    (folder / "lab.yaml").unlink()
    assert shared.ok("init", folder).count("kept") == 4
    assert ((folder / "cell.yaml").read_text(), (folder / "lab.yaml").exists()) == ("mine", True)
    assert "cannot use" in refused(shared, "init", folder / "cell.yaml")


def test_the_shell_completes_commands_options_cells_and_channels(lab):
    def offers(line, **env):
        words = {"_CELLRACK_COMPLETE": "complete_bash", "COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
        return lab.ok(env=words | env).split()

    submit(lab, PULSE, cells=["A1", "B2"])
    assert offers("cellrack unl") == ["unload"]
    assert offers("cellrack load --ch") == ["--channel"]
    assert (offers("cellrack load "), offers("cellrack pause B")) == (["A1", "B2"], ["B2"])
    assert offers("cellrack service out r") == ["r/1", "r/2"]
    assert offers("cellrack load A", CELLRACK_TOKEN="wrong") == []


def test_help_is_grouped(shared):
    text = shared.ok("--help")
    assert re.search(
        r"Getting started:\n  demo .*At the racks:\n  loading .*Running the lab:\n  agent", text, re.DOTALL
    )
