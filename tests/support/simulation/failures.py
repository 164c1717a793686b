"""What can go wrong. Each failure is a generator: it strikes, yields how long it lasts, and then mends."""

from contextlib import suppress

from cellrack_schemas.errors import InputError
from support.simulation.bus import SERVER

FAILURES = []


def failure(weight):
    def register(function):
        FAILURES.extend([function] * weight)
        return function

    return register


def _a_while(random):
    return random.choice([0.0, 2.0, 8.0, 25.0]) * random.random()


def _party(world, random):
    return random.choice([SERVER, *world.racks])


def _channel(world, random):
    party = random.choice(list(world.racks))
    return party, random.choice(list(world.racks[party].channels))


@failure(6)
def crash(world, random):
    if (party := _party(world, random)) in (*world.agents, *world.servers):
        world.kill(party, will=random.random() < 0.5)
        yield party, _a_while(random)
        world.start(party)


@failure(1)
def clean_restart(world, random):
    if agent := world.agents.get(party := random.choice(list(world.racks))):
        for lane in agent.rig.lanes:
            lane.shut_down()
        agent.flush()
        world.kill(party, will=True)
        yield party, _a_while(random)
        world.start(party)


@failure(3)
def partition(world, random):
    world.bus.cut[party := _party(world, random)] += 1
    yield party, _a_while(random)
    world.bus.cut[party] -= 1


@failure(4)
def bad_network(world, random):
    troubles = random.sample(["lose", "repeat", "delay", "damage"], random.randint(1, 4))
    world.bus.troubles.update(troubles)
    yield ", ".join(troubles), random.uniform(5, 40)
    world.bus.troubles.subtract(troubles)


@failure(1)
def clock_step(world, random):
    by = random.choice([-86400.0, -3600.0, -2.0, 2.0, 3600.0])
    world.clocks[party := _party(world, random)].epoch += by
    yield f"{party} by {by:g} s", 0.0


@failure(1)
def write_error(world, random):
    world.protect(party := _party(world, random), +1)
    yield party, _a_while(random)
    world.protect(party, -1)


@failure(1)
def full_disk(world, random):
    world.free_bytes[party := _party(world, random)] = 10**6
    yield party, _a_while(random)
    world.free_bytes.pop(party, None)


@failure(2)
def silent_instrument(world, random):
    party = random.choice(list(world.benches))
    name = random.choice([*world.racks[party].channels, "logger"])
    world.benches[party][name].silent = True
    yield f"{party}/{name}", _a_while(random)
    world.benches[party][name].silent = False


@failure(3)
def faulty_cycler(world, random):
    party, port = _channel(world, random)
    kind = random.choice(["nonsense", "thermocouple-open", "gain"])
    if cycler := world.cycler(party, port):
        cycler.inject(kind)
        yield f"{party}/{port} {kind}", _a_while(random)
        cycler.repair(kind)


@failure(1)
def broken_clamp(world, random):
    party, port = _channel(world, random)
    if cycler := world.cycler(party, port):
        cycler.inject("bounds-ignored")
        world.endangered.add(party)
        world.overdriven.add(f"{party}/{port}")
        yield f"{party}/{port}", 25.0
        cycler.repair("bounds-ignored")


@failure(2)
def faulty_chamber(world, random):
    party, kind = random.choice(list(world.benches)), random.choice(["silent", "nonsense", "stuck", "drifting"])
    chamber = world.benches[party]["chamber"]
    chamber.inject(kind, random.choice([-8.0, 1.0, 8.0]))
    if kind == "drifting":
        world.endangered.add(party)
    yield f"{party} {kind}", random.uniform(1, 8 if kind == "drifting" else 40)
    chamber.repair(kind)


@failure(2)
def operator(world, random):
    if world.core and world.core.floor.runs:
        run, action = random.choice(list(world.core.floor.runs)), random.choice(["pause", "pause", "stop", "abort"])
        with suppress(InputError):
            world.do.stop_all() if action == "stop" else getattr(world.do, action)(run)
        yield f"{action} run {run}", 0.0
