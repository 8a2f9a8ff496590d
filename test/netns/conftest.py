from contextlib import ExitStack
from functools import partial

import pytest
from field import Field


@pytest.fixture
def field(tmp_path):
    with ExitStack() as stack:
        yield partial(Field, stack, tmp_path)
