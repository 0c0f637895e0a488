import pytest

from otolith.engine.runtime import scope


@pytest.fixture(autouse=True, scope="module")
def float64():
    with scope():
        yield
