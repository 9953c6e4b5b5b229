"""The `nf-localization` command. It imports nothing heavy until a command is chosen."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from nf_localization.cli.failures import one_line_messages
from nf_localization.kernel.threads import use_one_blas_thread

# Each is a function of that name in a module of that name.
COMMANDS = {
    "benchmark": "Repeat the paper's evaluation, with our localizer beside it.",
    "calibrate": "Fit the anchors of a site to a recording.",
    "compare": "Say what has moved between two site files.",
    "demodulate": "Turn a sound card's samples into a recording.",
    "emulate": "Play a receiver on a pseudo-terminal or UDP.",
    "example": "Write an example site file.",
    "listen": "Show the levels at a sound card, and survey the room's noise.",
    "plan": "Predict the accuracy in a room, and place the anchors.",
    "record": "Record what a receiver sends, without ROS.",
    "simulate": "Simulate a recording in a site.",
    "solve": "Find the coil's pose in each frame of a recording.",
    "survey": "Make a site file from a table of anchors.",
    "track": "Follow a robot or a hand-held coil through a recording.",
    "transmit": "Play the carriers of a site, or write them to a file.",
}
_LIVE = ("listen", "record")

_EXAMPLES = """\b
Examples:
  nf-localization example -o room.yaml
  nf-localization simulate room.yaml -o walk.csv
  nf-localization solve room.yaml walk.csv -o fixes.csv --plot fixes.png
  nf-localization solve --help
"""


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        if cmd_name in _LIVE:
            use_one_blas_thread()
        return getattr(import_module(f"nf_localization.cli.{cmd_name}"), cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))

    def invoke(self, ctx: click.Context) -> Any:
        with one_line_messages():
            return super().invoke(ctx)


def _show_version(context: click.Context, option: click.Parameter, is_given: bool) -> None:
    """A checkout and a colcon install have the manifest; pip has copied the version from it."""
    if not is_given:
        return
    from importlib.metadata import version

    package = Path(__file__).resolve().parents[1]
    folders = [package.parent, *(prefix / "share" / package.name for prefix in package.parents[:4])]
    texts = (path.read_text("utf-8") for f in folders if (path := f / "package.xml").is_file())
    found = re.search(rf"<name>{package.name}</name>\s*<version>(.*?)<", "".join(texts))
    click.echo(f"nf-localization {found[1] if found else version(package.name)}")
    context.exit()


@click.group(
    cls=_LazyGroup,
    epilog=_EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def main() -> None:
    """Magnetic near-field localization: a coil's pose from what the anchors read."""
