"""The example site that comes with the package."""

from pathlib import Path

_NAME = Path("config", "reference_room.yaml")


def example_site_path() -> Path:
    """The reference room: inside a wheel's package, beside a checkout's, or in colcon's share."""
    package = Path(__file__).resolve().parents[2]
    shares = [prefix / "share" / package.name for prefix in package.parents]
    for folder in (package, package.parent, *shares):
        if (folder / _NAME).is_file():
            return folder / _NAME
    raise FileNotFoundError(f"{_NAME} is missing from this installation; install it again")
