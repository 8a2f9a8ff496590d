import pytest


@pytest.fixture
def probe():
    from nodes.probe import probing  # only a test that runs pays for importing ROS

    with probing() as found:
        yield found
