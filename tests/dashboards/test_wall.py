"""The wall page in Chromium, served by a real orchestrator."""

import re

import httpx
import pytest
from playwright.sync_api import expect

from support.browser import chromium
from support.lab import running_lab
from support.memory import write_campaign

HOSTILE = '<img src=x onerror="document.title=1"><b>&amp;'
STEPS = [{"discharge": "0.001C", "for": "100 h", "label": "<i>Slowly</i>", "log": {"every": "10 s"}}]

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    with running_lab(folder, r=("--simulate", 8, "--speed", 100)) as (lab, client):
        client.submit(write_campaign(folder / "campaign", STEPS, cells=[HOSTILE]))
        lab.wait_for(lambda: client.run(1).run.samples > 10, "the run did not begin")
        yield lab, client, client.create_token("wall", "viewer").secret


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, served):
    """It may throw nothing, ask nothing of another server, and put its token in no address."""
    lab, _, token = served
    page = browser.new_page(viewport={"width": 1920, "height": 1080})
    errors, requests = [], []
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: requests.append(request.url))
    yield page
    page.close()
    assert not errors
    assert not [url for url in requests if not url.startswith((lab.url, "blob:", "data:")) or token in url]


def get(served, path):
    lab, _, token = served
    return httpx.get(f"{lab.url}{path}", headers={"Authorization": f"Bearer {token}"}, trust_env=False, timeout=60)


def show(page, served, change=None, more=""):
    lab, _, token = served
    if change:
        status = get(served, "/api/wall").json()
        page.route("**/api/wall", lambda route: route.fulfill(json=status | change(status)))
    page.goto(f"{lab.url}/#token={token}{more}")
    page.wait_for_selector(".tile")


def racks_of(racks, each):
    def change(status):
        names = [f"rack-{number}" for number in range(racks)]
        (busy,) = (channel for channel in status["channels"] if channel["run"])
        return {
            "racks": [status["racks"][0] | {"name": name} for name in names],
            "channels": [busy | {"name": f"{name}/{n + 1}", "rack": name} for name in names for n in range(each)],
        }

    return change


def test_a_tile_shows_a_hostile_name_as_text_and_opens_the_plot_and_the_report(page, served):
    show(page, served)
    expect(page.locator(".tile")).to_have_count(8)
    tile = page.locator(".tile", has_text=HOSTILE)
    expect(tile).to_have_text(re.compile(r"▼\ddischarging\d+ %.*<i>Slowly</i>\d\.\d{3} V−0\.05 A25\.0 °C"))
    tile.click()
    expect(page.locator("#plots path")).to_have_count(3)
    expect(page.locator("#detail-facts")).to_contain_text(HOSTILE)
    page.get_by_role("button", name="Report").click()
    expect(page.frame_locator("#report").locator("body")).to_contain_text(HOSTILE)
    assert (page.locator("img, i").count(), page.title()) == (0, "cellrack")


def test_alarms_and_prompts_come_first_and_no_state_relies_on_colour(page, served):
    states = "offline", "fault", "out of service", "free", "loaded", "loading", "waiting", "paused"

    def change(status):
        first = status["channels"][0] | {"run": None}
        looks = [{"state": state} for state in states] + [{"alarm": True}, {"state": "waiting", "run": 9}]
        looks += [{"state": "running", "current": amperes} for amperes in (-1, 0, 1)]
        alarm = {"source": "r/9", "text": HOSTILE, "raised": status["unix"] - 600}
        return {
            "channels": [first | look | {"name": f"r/{number}"} for number, look in enumerate(looks)],
            "alarms": [alarm] * 20,
            "runs": [{"id": 9, "channel": "r/10", "cell": HOSTILE, "prompt": {"text": "<i>Weigh it</i>"}}],
        }

    show(page, served, change)
    notices = page.locator("#attention li").all_inner_texts()
    assert notices[0] == f"! ALARM r/9{HOSTILE} (10 min ago)"
    assert notices[-2:] == ["! 16 more alarms", f"✎ r/10 {HOSTILE}<i>Weigh it</i>"]
    assert page.locator("#attention").bounding_box()["y"] < page.locator(".tile").first.bounding_box()["y"]
    for part in (".sign", ".state"):
        assert len(set(page.locator(part).all_inner_texts())) == 13
    assert not page.locator("img, i").count()


@pytest.mark.parametrize(("racks", "each", "letter_px"), [(1, 8, 30), (2, 8, 24), (20, 50, 13), (1, 1000, 14)])
def test_every_channel_is_on_the_screen_and_legible(page, served, racks, each, letter_px):
    show(page, served, racks_of(racks, each))
    smallest, outside, cut = page.evaluate(
        """() => {
          const tiles = [...document.querySelectorAll(".tile")];
          const boxes = tiles.map((tile) => tile.getBoundingClientRect());
          const texts = [...document.querySelectorAll(".name, .readings")];
          return [
            Math.min(...tiles.map((tile) => parseFloat(getComputedStyle(tile).fontSize))),
            boxes.filter((box) => box.right > innerWidth || box.bottom > innerHeight).length,
            texts.filter((text) => text.scrollWidth > text.clientWidth + 1).length,
          ];
        }"""
    )
    assert (page.locator(".tile").count(), smallest >= letter_px, outside, cut) == (racks * each, True, 0, 0)


def test_a_screen_can_show_some_racks_only(page, served):
    show(page, served, racks_of(5, 4), "&racks=rack-1,rack-3")
    assert page.locator(".rack h2 b").all_inner_texts() == ["rack-1", "rack-3"]


def test_it_asks_for_a_token_and_notices_when_that_is_revoked(page, served):
    lab, client, _ = served
    page.goto(f"{lab.url}/wall")
    expect(page.locator("#refusal")).to_have_text("This page needs a token.")
    page.get_by_label("Token").fill(client.create_token("screen", "viewer").secret)
    page.keyboard.press("Enter")
    expect(page.locator(".tile")).to_have_count(8)
    client.revoke_token("screen")
    expect(page.locator("#refusal")).to_contain_text("revoked")
    expect(page.locator("#stale")).to_be_visible()


def test_the_trace_covers_the_time_that_is_asked_for(served):
    short, whole = (get(served, f"/api/runs/1/trace?seconds={seconds}").json()["voltage"] for seconds in (35, 1e6))
    assert 20 <= short["time"][-1] - short["time"][0] <= 35
    assert (whole["time"][0], len(whole["time"])) == (0, len(whole["values"]))
    assert [get(served, path).status_code for path in ("/api/runs/99/trace", "/wall/absent.js")] == [404, 404]


def test_metrics_are_in_the_format_of_prometheus(served):
    lines = get(served, "/metrics").text.splitlines()
    samples = dict(line.rsplit(" ", 1) for line in lines if not line.startswith("#"))
    typed = {line.split()[2] for line in lines if line.startswith("# TYPE")}
    assert all(re.fullmatch(r'([a-z_]+)(\{[a-z]+="[^"]*"\})?', key)[1] in typed for key in samples)
    wanted = {'channels{state="running"}': 1, 'channels{state="free"}': 7, 'rack_online{rack="r"}': 1, "alarms_open": 0}
    assert {key: float(samples[f"cellrack_{key}"]) for key in wanted} == wanted
    assert float(samples["cellrack_samples_total"]) > 10


def test_it_goes_stale_without_its_orchestrator_and_comes_back_by_itself(page, served):
    lab, client, _ = served
    page.clock.install()
    show(page, served)
    expect(page.locator("#stale")).to_be_hidden()
    lab.kill("orchestrator")
    page.clock.run_for(10_000)
    expect(page.locator("#stale")).to_contain_text("STALE")
    expect(page.locator(".readings").first).to_have_css("text-decoration-line", "line-through")
    lab.start_orchestrator()
    lab.wait_for_racks(client, "r")
    expect(page.locator("#stale")).to_be_hidden()
    expect(page.locator(".tile", has_text=HOSTILE)).to_contain_text("discharging")
