import pytest

from nf_localization.kernel.jit import ENTRY_POINTS


@pytest.fixture(scope="session", autouse=True)
def _entry_points_keep_to_one_signature():
    """The build compiles one. Any other, such as for a strided array, makes the user wait."""
    yield
    several = {entry: entry.signatures for entry in ENTRY_POINTS if len(entry.signatures) > 1}
    assert several == {}
