"""`nf-localization plan`"""

import click

from nf_localization.cli import options
from nf_localization.cli.overwriting import nothing, picture, protect
from nf_localization.cli.progress import progress_bar
from nf_localization.cli.reports.figures import check_figure_name, save_figure
from nf_localization.cli.reports.plan.coils import coils_text
from nf_localization.cli.reports.plan.plot import plan_figure
from nf_localization.cli.reports.plan.summary import (
    report_text,
    warn_of_ambiguity,
    warn_of_objection,
)
from nf_localization.cli.starting_site import starting_site, with_coils
from nf_localization.formats import save_site
from nf_localization.formats.outputs import is_stream
from nf_localization.model import InputError, Site
from nf_localization.model.audio_link import AudioLink
from nf_localization.model.progress import part_of
from nf_localization.model.site import without_learnt_field
from nf_localization.planning import PlanSettings, forecast, place_anchors
from nf_localization.planning.surfaces import SURFACES

_EXAMPLES = """\b
Examples:
  nf-localization plan room.yaml --plot map.png --height 1
  nf-localization plan --room 8 6 3 --anchors 10 -o room.yaml
  nf-localization plan room.yaml --optimize -o better.yaml --plot better.png
  nf-localization plan room.yaml --optimize --surface walls --surface ceiling -o better.yaml
  nf-localization plan room.yaml --transmit-diameter 0.2 --ambient-noise 5 -o wound.yaml
"""


@click.command(epilog=_EXAMPLES)
@click.argument("site_path", metavar="[SITE]", type=options.PATH, required=False)
@click.option(
    "--room", "sides", type=float, nargs=3, metavar="X Y Z", help="A room's size in m, for no SITE."
)
@click.option("--optimize", is_flag=True, help="Move the anchors to lower the 95th percentile.")
@click.option(
    "--surface",
    "surfaces",
    type=click.Choice(SURFACES),
    multiple=True,
    default=["walls"],
    show_default=True,
    help="Where anchors may be placed; repeat it for several. x-min and so on are single walls.",
)
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    help="Where to write the site file.  [default: standard output with --optimize, else nowhere]",
)
@options.plot_option
@options.agent_option
@options.force_option
@click.option("--height", type=float, help="The z of the plot's map, m.  [default: mid-bounds]")
@options.settings_options(PlanSettings)
@options.settings_options(AudioLink, "link")
def plan(
    site_path: str | None,
    sides: tuple[float, float, float] | None,
    optimize: bool,
    surfaces: tuple[str, ...],
    output: str | None,
    plot: str | None,
    agent: str,
    force: bool,
    height: float | None,
    settings: PlanSettings,
    link: AudioLink,
) -> None:
    """Predict the accuracy in SITE or in an empty room, and find better places for the anchors.

    Reports percentiles of the Cramér-Rao bounds, and of the localizer's error on simulated frames.
    """
    output = output or ("-" if optimize else None)
    protect([(output, nothing), (plot, picture)], [site_path], force)
    check_figure_name(plot)
    start = starting_site(site_path, sides, surfaces, settings).of_agent(agent)
    if link != AudioLink():
        start = with_coils(start, link, settings)
    height = _map_height(height, plot, start)
    site = start
    if optimize:
        with progress_bar("Placing") as progress:
            placement = place_anchors(start, settings, surfaces=surfaces, progress=progress)
        warn_of_objection(placement)
        site = placement.site
    before = without_learnt_field(start)  # as the new layout must be
    sites = {"This site": site} if site is start else {"Before": before, "After": site}
    with progress_bar("Simulating") as progress:
        forecasts = {
            name: forecast(each, settings, progress=part_of(progress, index, len(sites)))
            for index, (name, each) in enumerate(sites.items())
        }
    if output:
        save_site(site, output)
    texts = [report_text(forecasts), *([coils_text(link, site)] if link.transmit_diameter else [])]
    click.echo("\n\n".join(texts), err=any(is_stream(path) for path in (output, plot) if path))
    warn_of_ambiguity(list(forecasts.values())[-1])
    if plot:
        save_figure(plan_figure(forecasts, height, settings), plot)


def _map_height(height: float | None, plot: str | None, site: Site) -> float:
    low, high = site.bounds[:, 2]
    if height is None:
        return (low + high) / 2
    if not plot:
        raise InputError("--height is that of the map; add --plot map.png")
    if not low <= height <= high:
        raise InputError(f"--height must be within the bounds, {low:g} to {high:g} m: {height:g}")
    return height
