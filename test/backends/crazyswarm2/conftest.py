import pytest
from backends.crazyswarm2.lab import Lab


@pytest.fixture
def make_lab():
    labs = []
    yield lambda *keys, **options: labs.append(Lab(*keys, **options)) or labs[-1]
    for lab in labs:
        lab.close()
