"""Whatever arrives is harmless, counted, and logged without flooding."""

import json
import tempfile
import zlib
from math import inf, nan
from pathlib import Path

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cellrack_orchestrator.views import Views
from cellrack_schemas import messages
from cellrack_schemas.api import Status
from cellrack_schemas.messages import Batch, Unusable
from cellrack_schemas.record import Event
from cellrack_schemas.topics import Packet
from support.simulation.bus import SERVER
from support.simulation.world import World

SCHEMAS = [*messages.UP.values(), *messages.DOWN.values(), messages.Contents]
ABSURD = [None, True, -1, 0, 2**61, 2**64 - 1, nan, inf, -1e300, 1e300, "", "9" * 30, "x/y", b"\xff", [], {}, [[]]]
GATED = [{"discharge": "10 A", "for": "2 s"}, {"chamber": "26 degC"}, {"note": "Half"}, {"rest": "1 s"}]

values = st.recursive(
    st.sampled_from(ABSURD) | st.text(max_size=5) | st.floats(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=3),
    max_leaves=6,
)


@given(st.sampled_from(SCHEMAS), st.binary(max_size=60) | values.map(msgpack.packb))
def test_any_bytes_are_a_message_or_unusable(schema, payload):
    with pytest.raises(Unusable):
        messages.decode(schema, payload)


@given(st.sampled_from(SCHEMAS), st.data())
def test_any_fields_are_a_message_or_unusable(schema, data):
    fields = data.draw(st.fixed_dictionaries({}, optional=dict.fromkeys(schema.model_fields, values)))
    try:
        message = messages.decode(schema, msgpack.packb({"format": messages.FORMAT, **fields}))
    except Unusable as reason:
        assert str(reason) == "malformed"
    else:
        assert repr(messages.decode(schema, messages.encode(message))) == repr(message)


def leaves(tree, path=()):
    yield path
    if isinstance(tree, dict | list):
        for key, branch in tree.items() if isinstance(tree, dict) else enumerate(tree):
            yield from leaves(branch, (*path, key))


def altered(payload, random):
    """One field, at any depth, holds something absurd."""
    tree = msgpack.unpackb(payload)
    if "crc" in tree:
        tree["contents"] = altered(tree["contents"], random)
        tree["crc"] = zlib.crc32(tree["contents"])
    else:
        *path, last = random.choice(list(leaves(tree))[1:])
        branch = tree
        for key in path:
            branch = branch[key]
        branch[last] = random.choice(ABSURD)
    return msgpack.packb(tree)


@settings(max_examples=25)
@given(st.randoms(use_true_random=True), st.sampled_from(["heartbeat", "inventory", "batch", "batch", "orders"]))
def test_an_absurd_field_harms_neither_the_server_nor_another_rack(random, kind):
    def tap(sender, packet):
        absurd = packet.rack == "bad" and packet.kind == kind and random.random() < 0.6
        return packet._replace(payload=altered(packet.payload, random)) if absurd else packet

    with tempfile.TemporaryDirectory() as folder, World(Path(folder)) as world:
        world.add("good")
        world.add("bad")
        world.bus.tap = tap
        world.wait(3)
        (healthy,) = world.submit(GATED, racks=["good"])
        (other,) = world.submit(GATED, cells=["B"], racks=["bad"], anyway=True)
        for _ in range(12):
            world.wait(1)
            Status.model_validate_json(Views(world.core).status().model_dump_json())
        assert world.state(healthy) == "completed"
        for event in world.source(other).events:
            json.loads(event.model_dump_json())
        assert not world.core.dropped["not understood"]
        world.restart(SERVER)
        world.wait(1)


@pytest.mark.parametrize(
    ("kind", "payload", "reason"),
    [
        ("heartbeat", b"\xc1", "malformed"),
        ("heartbeat", msgpack.packb({"format": 1}), "malformed"),
        ("heartbeat", msgpack.packb({"format": 2}), "unknown format"),
        ("heartbeat", bytes(messages.MAX_BYTES + 1), "oversized"),
        ("gossip", b"", "unknown topic"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_rubbish_is_counted_on_both_sides_and_logged_sparsely(bench, caplog, kind, payload, reason):
    run = bench.begin()
    for _ in range(500):
        bench.core.receive(Packet("r", kind, payload))
        bench.agents["r"].receive(Packet("r", kind.replace("heartbeat", "orders"), payload))
    bench.wait(2)
    status = Views(bench.core).status()
    assert status.dropped == status.racks[0].dropped == {reason: 500}
    assert len(caplog.records) == 6
    assert (bench.state(run), bench.current(), bench.alarms) == ("running", -10, set())


def test_an_exception_of_our_own_drops_that_message_alone(bench, monkeypatch):
    run = bench.begin()
    with monkeypatch.context() as patch:
        patch.setattr(bench.core.presence, "heartbeat", lambda *_: 1 / 0)
        bench.wait(2)
    bench.wait(2)
    assert bench.core.dropped["not understood"] == 2
    assert bench.state(run) == "running"


def test_a_batch_is_acknowledged_only_once_it_is_committed(bench):
    bench.begin([{"discharge": "10 A", "for": "1 h", "log": {"every": "0.5 s"}}])
    bench.protect(SERVER, +1)
    bench.wait(1)
    held = bench.agents["r"].spool.oldest()
    bench.wait(5)
    assert held == bench.agents["r"].spool.oldest() is not None


def test_a_rack_cannot_write_or_end_another_racks_run(bench):
    run = bench.begin()
    bench.add("other")
    bench.wait(3)
    ticket, agent = bench.source(run).run.ticket, bench.agents["other"]
    genuine = next(c for c in (messages.load(messages.Contents, batch) for batch in bench.spooled) if c.spans)
    end = Event(run=ticket, kind="ended", unix=0.0, data={"state": "completed"})
    contents = messages.encode(genuine.model_copy(update={"events": [end]}))
    before = bench.samples(run).tobytes(), bench.source(run).events
    # Even under the victim's own stream, with the number that its next batch will have.
    for stream in (agent.id, bench.agents["r"].id):
        sequence = bench.agents["r"].spool.sequence + 1
        numbers = {"sequence": sequence, "oldest": sequence, "crc": zlib.crc32(contents)}
        bench.core.receive(Packet.of("other", Batch(master=bench.core.id, stream=stream, contents=contents, **numbers)))
    assert (bench.samples(run).tobytes(), bench.source(run).events) == before
    assert ("other", "unknown data") in bench.alarms
    bench.wait(40)
    assert (bench.state(run), bench.source(run).run.missing) == ("running", 0)
