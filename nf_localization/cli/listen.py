"""`nf-localization listen`"""

import math
import sys
from contextlib import closing

import click
import numpy as np
from rich.console import Console
from rich.live import Live
from rich.text import Text

from nf_localization.cli import options
from nf_localization.cli.overwriting import nothing, picture, protect
from nf_localization.cli.reports.figures import check_figure_name
from nf_localization.cli.reports.listen.levels import Levels
from nf_localization.cli.reports.listen.survey import Survey
from nf_localization.cli.stopping import stop_request
from nf_localization.formats import load_site, save_site
from nf_localization.formats.outputs import is_stream
from nf_localization.formats.wav.reader import open_wav
from nf_localization.model import InputError
from nf_localization.model.carriers import LOWEST_CARRIER, MOST_CHANNELS, check_rate, rates_for
from nf_localization.planning.carriers import STEP
from nf_localization.receiver.samples.capture import Capture
from nf_localization.receiver.samples.meter import Meter

_UNWATCHED_SECONDS = 10.0

_EXAMPLES = """\b
Examples:
  nf-localization listen desk.yaml --port audio:hw:1,0 --only-input 1
  nf-localization listen room.yaml --port audio:hw:1,0 --duration 30 --plot noise.png -o quiet.yaml
  nf-localization listen room.yaml noise.wav --plot noise.png
"""


@click.command(epilog=_EXAMPLES)
@options.site_argument
@click.argument("samples_path", metavar="[SAMPLES]", type=options.PATH, required=False)
@options.audio_port_option("listen to")
@click.option(
    "--duration",
    type=float,
    callback=options.within(0.5, 1e9),
    help=f"Seconds to listen.  [default: until Ctrl-C, or {_UNWATCHED_SECONDS:g} with no terminal]",
)
@options.sample_rate_option
@options.agent_option
@click.option(
    "--anchors-transmit",
    is_flag=True,
    help="Suggest a carrier for each anchor, though none has one.",
)
@click.option(
    "--only-input",
    type=click.IntRange(1, MOST_CHANNELS),
    metavar="N",
    help="Only this input has a coil so far. Every anchor gets its noise.",
)
@click.option(
    "-o",
    "--output",
    type=options.PATH,
    help="Write SITE with the suggested carriers and the noise.",
)
@options.plot_option
@options.force_option
def listen(
    site_path: str,
    samples_path: str | None,
    device: str | None,
    duration: float | None,
    sample_rate: int,
    agent: str,
    anchors_transmit: bool,
    only_input: int | None,
    output: str | None,
    plot: str | None,
    force: bool,
) -> None:
    """Show each carrier's level, the noise and any clipping, at a sound card or in a WAV file.

    At the end it surveys the last minute's noise, suggests carriers, and says what accuracy SITE
    can expect. For that, switch the transmitters off. One coil is enough, with --only-input.
    """
    if (device is None) == (samples_path is None):
        raise InputError("give either a WAV file, or a sound card with --port audio:NAME")
    protect([(output, nothing), (plot, picture)], [site_path, samples_path], force)
    check_figure_name(plot)
    levels = Levels(load_site(site_path), agent, anchors_transmit)
    if only_input is not None and only_input - 1 not in levels.inputs:
        raise InputError(f"the site has no coil on input {only_input}; give one of its channels")
    carriers = np.append(levels.carriers, LOWEST_CARRIER)
    if device:
        rates = rates_for(carriers, sample_rate)
        meter = _live(device, rates, levels, duration)
    else:
        meter = _from_file(samples_path or "", carriers, duration)
    is_taken = any(is_stream(path) for path in (output, plot) if path)
    if meter.spectrum:
        click.echo(levels.text(meter) + "\n", err=is_taken)
    survey = Survey(levels, meter, only_input)
    click.echo(survey.text(), err=is_taken)
    if output:
        save_site(survey.site(), output)
    if plot:
        survey.save_plot(plot)


def _from_file(path: str, carriers: np.ndarray, duration: float | None) -> Meter:
    with open_wav(path) as wav:
        check_rate(wav.encoding.rate, carriers)
        meter = Meter(wav.encoding.rate, wav.encoding.channels, STEP)
        wanted = round(min(duration or 1e9, 1e9) * meter.rate)
        for block in wav.blocks():
            meter.feed(block[:wanted])
            if (wanted := wanted - len(block)) <= 0:
                break
    return meter


def _live(device: str, rates: list[int], levels: Levels, duration: float | None) -> Meter:
    duration = duration or (math.inf if sys.stderr.isatty() else _UNWATCHED_SECONDS)
    try:
        capture = Capture(device, levels.inputs.max() + 1, rates)
    except InputError as error:
        raise InputError(f"cannot open audio:{device}: {error}") from None
    meter, shown = Meter(capture.encoding.rate, capture.encoding.channels, STEP), None
    display = Live(console=Console(stderr=True, quiet=not sys.stderr.isatty()), transient=True)
    with closing(capture), stop_request() as stopped, display:
        while not stopped() and capture.instants < duration * meter.rate:
            try:
                meter.feed(capture.read())
            except OSError:
                raise InputError(f"lost audio:{device}; is it unplugged?") from None
            if meter.spectrum is not shown:
                shown = meter.spectrum
                display.update(Text(f"{levels.text(meter)}\n\nCtrl-C ends with the survey."))
    return meter
