from importlib import import_module

import pytest


@pytest.fixture
def ros():
    """A domain for each test, as launches choose their own names."""
    with import_module("harness").Session() as session:
        yield session
