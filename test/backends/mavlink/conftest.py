import pytest
from airfield import Airfield


@pytest.fixture
def airfield():
    """Makes airfields, and closes their sockets afterwards."""
    made = []

    def make(scenario, **options):
        made.append(Airfield(scenario, **options))
        return made[-1]

    yield make
    for field in made:
        field.close()
