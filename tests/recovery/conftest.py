import pytest

from support.simulation.world import World


@pytest.fixture
def world(tmp_path):
    """An orchestrator that can be killed, with no rack yet."""
    with World(tmp_path) as world:
        yield world


@pytest.fixture
def bench(world):
    """The same with the rack `r`: two channels on instruments that outlive their agent."""
    world.add("r", channels=2)
    return world
