"""`nf-localization benchmark`"""

import click

from nf_localization.cli.options import PATH, force_option
from nf_localization.cli.overwriting import picture, protect
from nf_localization.cli.progress import progress_bar
from nf_localization.cli.reports.figures import check_figure_name, save_figure
from nf_localization.cli.reports.paper.evaluation import evaluate
from nf_localization.cli.reports.paper.plot import evaluation_figure
from nf_localization.cli.reports.paper.tables import evaluation_text
from nf_localization.formats import load_site
from nf_localization.formats.outputs import is_stream
from nf_localization.formats.sites.example import example_site_path

_EXAMPLES = """\b
Examples:
  nf-localization benchmark
  nf-localization benchmark --poses 2000 --plot quick.pdf
"""


@click.command(epilog=_EXAMPLES)
@click.option(
    "--plot",
    type=PATH,
    default="benchmark.png",
    show_default=True,
    help="Where to draw the figures: a PNG, PDF or SVG file.",
)
@click.option(
    "--poses",
    type=click.IntRange(50, 200_000),
    default=20_000,
    show_default=True,
    help="How many random poses each algorithm gets.",
)
@click.option(
    "--seed",
    type=click.IntRange(min=0),
    default=0,
    show_default=True,
    help="The same seed gives the same figures.",
)
@force_option
def benchmark(plot: str, poses: int, seed: int, force: bool) -> None:
    """Repeat the paper's evaluation in simulation, with our localizer beside its algorithms.

    The paper is Dumphart, Slottke and Wittneben, IEEE PIMRC 2017. The site is the example room.
    """
    protect([(plot, picture)], [], force)
    check_figure_name(plot)
    with progress_bar("Evaluating") as progress:
        evaluation = evaluate(load_site(example_site_path()), poses, seed, progress)
    click.echo(evaluation_text(evaluation), err=is_stream(plot))
    save_figure(evaluation_figure(evaluation), plot)
    click.echo(f"Drew the figures in {plot}", err=True)
