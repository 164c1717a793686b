import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", max_examples=60, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.fixture
def lab(tmp_path):
    """An orchestrator in memory, with no rack yet."""
    from support.memory import Lab

    with Lab(tmp_path) as lab:
        yield lab
