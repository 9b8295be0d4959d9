import pytest

from services.aggregate import simulation
from services.annual import intervals


@pytest.fixture
def rough_extras(monkeypatch):
    """For a test that reads no posterior interval, and no simulated figure closely."""
    monkeypatch.setattr(intervals, "_POINTS", 10)
    monkeypatch.setattr(simulation, "_MOST_YEARS", 8000)
