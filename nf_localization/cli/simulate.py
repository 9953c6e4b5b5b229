"""`nf-localization simulate`"""

from collections.abc import Callable, Iterator

import click

from nf_localization.cli.options import MOST_FRAMES, output_option, settings_options, site_argument
from nf_localization.cli.progress import progress_bar
from nf_localization.formats import load_site, write_recording
from nf_localization.formats.outputs import check_outputs
from nf_localization.formats.recordings import RECORDING_FORMATS
from nf_localization.model.recording import Recording
from nf_localization.model.site import frames_at_once
from nf_localization.simulation import SimulationSettings, Simulator
from nf_localization.simulation.wheeled import check_length

_EXAMPLES = """\b
Examples:
  nf-localization simulate room.yaml -o walk.csv --frames 3000
  nf-localization simulate room.yaml -o poses.csv --path random --seed 7
  nf-localization simulate room.yaml -o drive --path wheeled --format mcap
  nf-localization simulate room.yaml -o bent.csv --building steel_floor --survey-error 1
  nf-localization simulate room.yaml -o broken.csv --fault flipped --fault-anchor a3
"""


@click.command(epilog=_EXAMPLES)
@site_argument
@output_option("the recording")
@click.option(
    "--format",
    "file_format",
    type=click.Choice(RECORDING_FORMATS),
    help="CSV, or a rosbag2 folder. A name that ends in .mcap or .db3 makes a bag of one file.",
)
@click.option(
    "--frames",
    type=click.IntRange(1, MOST_FRAMES),
    default=1000,
    show_default=True,
    help="How many frames.",
)
@settings_options(SimulationSettings)
def simulate(
    site_path: str, output: str, file_format: str | None, frames: int, settings: SimulationSettings
) -> None:
    """Simulate what the anchors of SITE read from a moving coil, with its true poses."""
    check_outputs([output], [site_path])
    site = load_site(site_path)
    check_length(site, settings, frames)
    simulator = Simulator(site, settings)
    with progress_bar("Simulating", output) as progress:
        write_recording(_chunks(simulator, frames, progress), site, output, file_format)


def _chunks(
    simulator: Simulator, frames: int, progress: Callable[[float], None]
) -> Iterator[Recording]:
    step = frames_at_once(simulator.site)
    for start in range(0, frames, step):
        progress(start / frames)
        yield simulator.take(min(step, frames - start))
