"""`nf-localization solve`"""

from contextlib import ExitStack
from itertools import chain

import click

from nf_localization.cli import options, overwriting
from nf_localization.cli.progress import progress_bar
from nf_localization.cli.reports.figures import check_figure_name
from nf_localization.cli.reports.run.diagnosis import Diagnosis
from nf_localization.cli.reports.run.fixes import FixSummary, turn_errors
from nf_localization.cli.reports.run.plot import RunPlot
from nf_localization.estimation import Localizer, LocalizerSettings
from nf_localization.estimation.frame_stream import FrameStream
from nf_localization.formats import ReadSettings, load_site
from nf_localization.formats.outputs import text_output
from nf_localization.formats.tables.fixes import fix_lines, fixes_header
from nf_localization.formats.tables.tum import TumWriter
from nf_localization.receiver.demodulation import stream_frames

_EXAMPLES = """\b
Examples:
  nf-localization solve room.yaml walk.csv -o fixes.csv
  nf-localization solve room.yaml poses.csv -o fixes.csv --cold
  nf-localization solve room.yaml drive --topic /robot1/amplitudes --tum coil.tum --plot run.png
"""


@click.command(epilog=_EXAMPLES)
@options.site_argument
@options.recording_argument
@options.output_option("the fixes as CSV", default=None)
@click.option("--cold", is_flag=True, help="Solve every frame on its own, with no history.")
@options.tum_option
@options.plot_option
@options.force_option
@options.settings_options(LocalizerSettings)
@options.settings_options(ReadSettings, "topics")
def solve(
    site_path: str,
    recording_path: str,
    output: str | None,
    cold: bool,
    tum: str | None,
    plot: str | None,
    force: bool,
    settings: LocalizerSettings,
    topics: ReadSettings,
) -> None:
    """Find the agent's pose in each frame of RECORDING, a table, bag or WAV file from SITE.

    Reports how many fixes have each status, their true or claimed error, and any fault that lasts.
    """
    output = output or (None if tum or plot else "-")
    overwriting.protect_for_poses(output, tum, plot, [site_path, recording_path], force)
    check_figure_name(plot)
    site = load_site(site_path).of_agent(topics.agent)
    summary, picture = FixSummary(site), RunPlot(site)
    diagnosis = Diagnosis(site, monitored=settings.is_adaptive and not cold)
    with ExitStack() as stack:
        progress = stack.enter_context(progress_bar("Solving", output or tum))
        table = stack.enter_context(text_output(output)) if output else None
        trajectory = TumWriter(stack.enter_context(text_output(tum))) if tum else None
        chunks = stream_frames(recording_path, site, topics, progress)
        first = next(chunks)  # a faulty file is named before the wait for the compiler
        stream = FrameStream(localizer := Localizer(site, settings))
        for chunk in chain([first], chunks):
            if cold:
                fixes = localizer.locate_many(chunk.amplitudes)
            else:
                fixes = stream.locate_many(chunk.amplitudes, chunk.t)
            ok = fixes.status == "ok"
            if table:
                table.write("" if summary.frames else fixes_header(site))
                table.writelines(fix_lines(chunk.t, fixes))
            if trajectory:
                turns = fixes.axis if fixes.quaternion is None else fixes.quaternion
                trajectory.write_coil(chunk.t[ok], fixes.position[ok], turns[ok])
            if plot:
                angles = None if fixes.quaternion is None else turn_errors(site, chunk, fixes)
                picture.add(
                    chunk.t, fixes.position, chunk.positions, fixes.residuals, ok, angles=angles
                )
            summary.add(chunk, fixes)
            diagnosis.add(chunk, fixes)
        if plot:
            picture.save(plot)
    click.echo("\n".join([*summary.lines(), *diagnosis.lines()]), err=True)
