"""`nf-localization survey`"""

import warnings

import click
import numpy as np

from nf_localization.cli.options import PATH, force_option, output_option, within
from nf_localization.cli.overwriting import protect, same_text
from nf_localization.formats import load_site
from nf_localization.formats.outputs import text_output
from nf_localization.formats.sites.example import example_site_path
from nf_localization.formats.sites.writer import site_text
from nf_localization.formats.tables.survey import read_survey
from nf_localization.model import InputError, InputWarning, Site

_FLAT = 0.01  # of the longest side: anchors that span less lie in one plane

_EXAMPLES = """\b
Examples:
  nf-localization survey anchors.csv -o survey.yaml
  nf-localization survey anchors.xlsx --unit mm --bounds 0 0 0 8 6 3 -o survey.yaml
"""


@click.command(epilog=_EXAMPLES)
@click.argument("table_path", metavar="TABLE", type=PATH)
@output_option("the site file")
@click.option(
    "--unit",
    type=click.Choice(["m", "cm", "mm", "in", "ft"]),
    help="Of the table's lengths.  [default: as its header says, or m]",
)
@click.option(
    "--bounds",
    type=float,
    nargs=6,
    callback=within(-1e8, 1e8),
    metavar="X Y Z X Y Z",
    help="The lowest and the highest corner of where the coil can be, m.  "
    "[default: around the anchors, down to the floor]",
)
@click.option(
    "--gain", type=float, callback=within(1e-30, 1e30), help="The amplitude at 1 m, coil to coil."
)
@click.option(
    "--noise-std", type=float, callback=within(1e-30, 1e30), help="The noise of one reading."
)
@force_option
def survey(
    table_path: str,
    output: str,
    unit: str | None,
    bounds: tuple[float, ...] | None,
    gain: float | None,
    noise_std: float | None,
    force: bool,
) -> None:
    """Make a site file from TABLE, a CSV file or a workbook with a row for each anchor.

    Its columns are id, x,y,z for the coil's centre, and ax,ay,az for the direction that it faces.
    Columns gain and noise_std are optional.
    """
    like = load_site(example_site_path()).anchors[0]
    levels = {"gain": gain or like.gain}
    levels["noise_std"] = noise_std or like.noise_std * (levels["gain"] / like.gain)
    found = read_survey(table_path, unit or "", levels)
    positions = np.array([anchor.position for anchor in found.anchors])
    site = Site(found.anchors, np.reshape(bounds, (2, 3)) if bounds else _box_around(positions))
    protect([(output, same_text(site_text(site)))], [table_path], force, keep_text=True)
    with text_output(output) as file:
        file.write(site_text(site))
    low, high = (" ".join(f"{value:g}" for value in corner) for corner in site.bounds)
    click.echo(f"{len(site.ids)} anchors, with bounds from {low} to {high} m.", err=True)
    given = {"gain": gain, "noise_std": noise_std}
    if guessed := [key for key in found.guessed if not given[key]]:
        message = f"the site has the example's {' and '.join(guessed)}; `calibrate` finds yours"
        warnings.warn(message, InputWarning, stacklevel=2)


def _box_around(positions: np.ndarray) -> np.ndarray:
    """z = 0 is taken for the floor unless it is far below, as in a building's own coordinates."""
    low, high = positions.min(axis=0), positions.max(axis=0)
    longest = (high - low).max()
    if 0 < low[2] < longest:
        low[2] = 0
    if (high - low).min() <= _FLAT * longest:
        raise InputError("the anchors lie in one plane; say with --bounds where the coil can be")
    return np.array([low, high])
