"""`nf-localization calibrate`"""

import click

from nf_localization.cli import options
from nf_localization.cli.overwriting import nothing, picture, protect
from nf_localization.cli.progress import progress_bar
from nf_localization.cli.reference import Reference, reference_options
from nf_localization.cli.reports.calibration.plot import save_calibration_plot
from nf_localization.cli.reports.calibration.summary import report_lines
from nf_localization.cli.reports.figures import check_figure_name
from nf_localization.estimation import calibration
from nf_localization.formats import ReadSettings, load_site, save_site
from nf_localization.formats.recordings import is_bag
from nf_localization.model import InputError
from nf_localization.model.trajectory import Trajectory
from nf_localization.receiver.demodulation import stream_frames

_READING = 0.2  # of the progress bar

_EXAMPLES = """\b
Examples:
  nf-localization calibrate survey.yaml walk.csv -o room.yaml --plot calibration.png
  nf-localization calibrate board.yaml grid.csv -o calibrated.yaml --fit gain
  nf-localization calibrate survey.yaml walk.mcap -o room.yaml --position-sigma 0.05
  nf-localization calibrate survey.yaml drive_bag -o room.yaml --coil-offset 0.2 0 0.5 --align
"""


@click.command(epilog=_EXAMPLES)
@options.site_argument
@options.recording_argument
@options.output_option("the calibrated site")
@options.plot_option
@options.force_option
@options.settings_options(calibration.CalibrationSettings)
@reference_options
@options.settings_options(ReadSettings, "topics")
def calibrate(
    site_path: str,
    recording_path: str,
    output: str,
    plot: str | None,
    force: bool,
    settings: calibration.CalibrationSettings,
    reference: Reference,
    topics: ReadSettings,
) -> None:
    """Fit the surveyed SITE and its building's field to RECORDING, a table, bag or WAV file.

    True poses are used as far as the recording has them. Without any, carry the coil through the
    whole site and turn it every way. Also estimates noise_std, model_error and I/Q phases, and
    finds swapped cables, reversed polarity and dead anchors. If SITE is calibrated already and a
    few anchors no longer fit, only those are mended.
    """
    inputs = [site_path, recording_path, reference.path or None]
    protect([(output, nothing), (plot, picture)], inputs, force)
    check_figure_name(plot)
    site = load_site(site_path).of_agent(topics.agent)
    trajectory = _trajectory(reference, recording_path, settings)
    with progress_bar("Calibrating", output) as progress:
        chunks = stream_frames(recording_path, site, topics, lambda f: progress(_READING * f))
        try:
            result = calibration.calibrate(
                site,
                chunks,
                settings,
                lambda f: progress(_READING + (1 - _READING) * f),
                reference=trajectory,
            )
        except InputError as error:
            if recording_path in str(error):  # the reader's own
                raise
            raise InputError(f"{recording_path}: {error}") from None
    save_site(result.site, output)
    click.echo("\n".join(report_lines(result, site, settings.align)), err=True)
    if plot:
        save_calibration_plot(result, plot)


def _trajectory(
    reference: Reference, recording_path: str, settings: calibration.CalibrationSettings
) -> Trajectory | None:
    """A table's own reference comes with its frames. A bag's has times of its own."""
    is_needed = (settings.align or settings.has_mount) and is_bag(recording_path)
    return reference.read(recording_path) if any(reference) or is_needed else None
