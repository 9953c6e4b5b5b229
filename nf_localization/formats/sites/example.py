"""The example sites that come with the package."""

from pathlib import Path

EXAMPLES = ("reference_room", "audio_desk", "audio_room", "tool_room", "robot_room")


def example_site_path(name: str = EXAMPLES[0]) -> Path:
    """It is inside a wheel's package, beside a checkout's, or in colcon's share."""
    file = Path("config", f"{name}.yaml")
    package = Path(__file__).resolve().parents[2]
    shares = [prefix / "share" / package.name for prefix in package.parents]
    for folder in (package, package.parent, *shares):
        if (folder / file).is_file():
            return folder / file
    raise FileNotFoundError(f"{file} is missing from this installation; install it again")
