"""Who may call what, how much they may send, and what is kept of it."""

import inspect
import re
import sqlite3
from pathlib import Path

import httpx
import pytest
from fastapi.routing import APIRoute

from cellrack import Client
from cellrack_orchestrator.access import Access
from cellrack_orchestrator.api.app import create_app
from cellrack_orchestrator.api.desk import Needs, Services
from cellrack_orchestrator.api.door import MAX_BYTES, MAX_UPLOAD_BYTES
from cellrack_schemas.api import Role
from cellrack_schemas.errors import InputError

OPEN = {"/", "/health", "/docs", "/openapi.json", "/wall", "/wall/", "/wall/{name}"}
ENGINEERS = {
    "/api/campaigns",
    "/api/plan",
    "/api/overrides",
    *(f"/api/runs/{{run}}/{verb}" for verb in ("retry", "skip", "arm")),
}


def routes_of(router):
    for route in router.routes:
        inner = getattr(route, "original_router", None)
        yield from routes_of(inner) if inner else [route]


ROUTES = [
    (method, route)
    for route in routes_of(create_app(type("Stand-in", (), {"access": None})))
    for method in sorted(route.methods - {"HEAD"})
]
GUARDED = [
    pytest.param(method, route, id=f"{method} {route.path}") for method, route in ROUTES if route.path not in OPEN
]


def least_role(method, path):
    if path.startswith("/api/tokens"):
        return Role.ADMIN
    return Role.VIEWER if method == "GET" else Role.ENGINEER if path in ENGINEERS else Role.OPERATOR


@pytest.fixture
async def api(house):
    services = Services(house.core)
    async with httpx.AsyncClient(
        transport=httpx.ASGITransport(create_app(services)), base_url="http://lab.test"
    ) as api:
        api.secrets = {role: services.access.create("tester", role.value, role).secret for role in Role}
        api.of = lambda role: {"Authorization": f"Bearer {api.secrets[role]}"}
        house.core.commit()
        yield api


async def test_introspection_finds_every_documented_route(api):
    documented = (await api.get("/openapi.json")).json()["paths"]
    assert len(GUARDED) > 30
    assert {(m.upper(), path) for path in documented for m in documented[path]} <= {(m, r.path) for m, r in ROUTES}


@pytest.mark.parametrize(("method", "route"), GUARDED)
async def test_a_route_refuses_no_token_and_every_role_that_is_too_weak(api, house, method, route):
    least, path = least_role(method, route.path), re.sub(r"{\w+}", "1", route.path)
    assert isinstance(route, APIRoute)
    assert [each.call.role for each in route.dependant.dependencies if isinstance(each.call, Needs)] == [least]
    mark = house.core.archive.mark
    for headers in ({}, {"Authorization": "Bearer cr_wrong"}, {"Authorization": f"Basic {api.secrets[Role.ADMIN]}"}):
        assert (await api.request(method, path, json={}, headers=headers)).status_code == 401
    for role in list(Role)[: list(Role).index(least)]:
        answer = await api.request(method, path, json={}, headers=api.of(role))
        assert (answer.status_code, f"needs the role {least}" in answer.text) == (403, True)
    house.core.commit()
    assert house.core.archive.mark == mark, "a refused call stores nothing"
    assert (await api.request(method, path, json={}, headers=api.of(least))).status_code in (200, 400, 404, 422)


async def test_the_reference_page_needs_no_token_and_names_each_routes_role(api):
    page = (await api.get("/docs")).text
    assert re.search(r"POST /api/runs/\{run\}/arm</h3>[^\n]*\n<table><tr><td>role<td>engineer", page)
    assert (await api.get("/health")).json()["status"] == "ok"


async def test_requests_are_limited_in_size(api):
    async def endless():
        while True:
            yield b" " * 60_000

    admin = api.of(Role.ADMIN)
    assert (await api.post("/api/load", content=b" " * (MAX_BYTES + 1), headers=admin)).status_code == 413
    assert (await api.post("/api/load", content=endless(), headers=admin)).status_code == 413
    assert (await api.post("/api/campaigns", content=endless(), headers=api.of(Role.VIEWER))).status_code == 413
    assert (await api.post("/api/campaigns", content=b" " * (MAX_BYTES + 1), headers=admin)).status_code == 422
    declared = admin | {"Content-Length": str(MAX_UPLOAD_BYTES + 1)}
    assert (await api.post("/api/campaigns", content=b"{}", headers=declared)).status_code == 413


@pytest.mark.parametrize("text", ['"\\ud800"', '"\\u0000"', '""', '"' + "x" * 5000 + '"', "1e999", "null", "[]", "{"])
async def test_odd_values_are_refused_with_a_message(api, house, text):
    house.submit([{"rest": "1 s"}])
    bodies = {
        "load": '{"cell": X, "channel": X}',
        "unload": '{"cell": X}',
        "measure": '{"cell": "A1", "mass": X, "size": {X: X}}',
        "service": '{"channel": X, "in_service": false}',
        "overrides": '{"instrument": X, "reason": X, "days": X}',
        "tokens": '{"name": X, "role": "viewer"}',
        "campaigns": '{"campaign": X, "files": {X: "e30="}}',
        "runs/1/answer": '{"values": {X: X}}',
        "runs/1/arm": '{"name": X}',
    }
    for path, body in bodies.items():
        headers = api.of(Role.ADMIN) | {"Content-Type": "application/json"}
        answer = await api.post(f"/api/{path}", content=body.replace("X", text), headers=headers)
        assert (answer.is_client_error, bool(answer.json()["detail"])) == (True, True), path


async def test_a_revoked_token_stops_working_at_once_and_after_a_restart(api, house):
    assert (await api.delete("/api/tokens/viewer", headers=api.of(Role.ADMIN))).status_code == 204
    assert (await api.get("/api/status", headers=api.of(Role.VIEWER))).status_code == 401
    house.restart()
    access = Access(house.core.ledger)
    assert [role for role in Role if access.identify(api.secrets[role])] == [Role.OPERATOR, Role.ENGINEER, Role.ADMIN]


async def test_only_a_hash_of_a_token_is_stored_or_listed(api, house):
    listed = await api.get("/api/tokens", headers=api.of(Role.ADMIN))
    kept = b"".join(path.read_bytes() for path in house.core.archive.folder.iterdir()) + listed.content
    assert b"engineer" in kept
    assert not any(secret.encode() in kept for secret in api.secrets.values())


def test_names_are_unique_and_the_last_admin_stays(house):
    access = Access(house.core.ledger)
    access.create("tester", "boss", Role.ADMIN)
    for act, complaint in (
        (lambda: access.create("tester", "boss", Role.VIEWER), "exists"),
        (lambda: access.create("tester", "Orchestrator", Role.VIEWER), "the server itself"),
        (lambda: access.revoke("tester", "boss"), "last admin"),
    ):
        with pytest.raises(InputError, match=complaint):
            act()


@pytest.mark.parametrize("statement", ["UPDATE audit SET who = 'nobody'", "DELETE FROM audit"])
def test_the_audit_trail_is_append_only(house, statement):
    house.submit([{"rest": "1 s"}])
    with pytest.raises(sqlite3.IntegrityError, match="append-only"):
        house.core.archive.database.execute(statement)


async def test_a_runs_part_of_the_audit_trail_is_in_its_report(api, house):
    house.build()
    run, other = house.submit([{"rest": "5 min"}], cells=["A1", "A2"])
    house.until_state(run, "running")
    for number, reason in ((run, "lead <loose>"), (other, "about the other cell")):
        await api.post(f"/api/runs/{number}/pause", json={"reason": reason}, headers=api.of(Role.OPERATOR))
        await api.post(f"/api/runs/{number}/resume", headers=api.of(Role.ENGINEER))
    house.finish()
    report = (await api.get(f"/api/runs/{run}/report", headers=api.of(Role.VIEWER))).text
    words = " ".join(re.sub(r"<[^>]*>", " ", report).split())
    assert "operator pause lead &lt;loose&gt;" in words
    assert "engineer resume" in words
    assert "about the other cell" not in words


def test_the_manual_lists_each_route_with_its_role_and_each_call_of_the_client():
    page = (Path(__file__).parents[3] / "docs" / "api.md").read_text()
    listed = set(re.findall(r"^\| `(\w+) (\S+)` \| (\w+) \|", page, re.MULTILINE))
    assert listed == {(m, r.path, least_role(m, r.path)) for m, r in ROUTES if r.path not in OPEN}
    for name, call in vars(Client).items():
        if not name.startswith("_") and name != "close":
            assert f"`{name}({', '.join(list(inspect.signature(call).parameters)[1:])})`" in page
