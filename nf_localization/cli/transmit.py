"""`nf-localization transmit`"""

import math
from collections.abc import Iterator
from contextlib import closing, contextmanager

import click
import numpy as np

from nf_localization.cli import options
from nf_localization.cli.overwriting import generated_sound, protect
from nf_localization.cli.stopping import stop_request
from nf_localization.formats import load_site
from nf_localization.formats.wav.writer import write_wav
from nf_localization.model import InputError, Site
from nf_localization.model.carriers import (
    anchors_transmit,
    carrier_plan,
    carriers_of,
    channels_of,
    coils_of,
    rates_for,
)
from nf_localization.receiver.samples.alsa import AlsaStream
from nf_localization.receiver.samples.transmitter import FADE, carrier_blocks, play

_FILE_SECONDS = 60.0

_EXAMPLES = """\b
Examples:
  nf-localization transmit room.yaml --port audio:hw:1,0 --level 0.05
  nf-localization transmit fleet.yaml --agent r2 -o r2.wav --duration 600
"""


@click.command(epilog=_EXAMPLES)
@options.site_argument
@options.audio_port_option("play on")
@click.option("-o", "--output", type=options.PATH, help="A WAV file to write, in place of --port.")
@click.option(
    "--level",
    default=0.1,
    show_default=True,
    callback=options.within(1e-6, 1),
    help="Each carrier's peak, as a share of full scale. The site's gain goes with it.",
)
@click.option(
    "--duration",
    type=float,
    callback=options.within(2 * FADE, 1e7),
    help=f"Seconds to play.  [default: until Ctrl-C, or {_FILE_SECONDS:g} for a file]",
)
@options.sample_rate_option
@options.agent_option
@options.force_option
def transmit(
    site_path: str,
    device: str | None,
    output: str | None,
    level: float,
    duration: float | None,
    sample_rate: int,
    agent: str,
    force: bool,
) -> None:
    """Play the carriers of SITE, each on its own output. They start and end softly.

    These are the anchors' carriers if they have any, and otherwise those of the agent's coils.
    """
    if (device is None) == (output is None):
        raise InputError("give either --port audio:NAME to play the carriers, or -o for a file")
    protect([(output, generated_sound)], [site_path], force)
    frequencies, outputs = _carriers(load_site(site_path).of_agent(agent))
    rates, channels = rates_for(frequencies, sample_rate), outputs.max() + 1
    if output is not None:
        instants = round((duration or _FILE_SECONDS) * rates[0])
        blocks = carrier_blocks(frequencies, outputs, level, rates[0], instants)
        write_wav(blocks, rates[0], channels, instants, output)
        click.echo(f"Wrote {_described(frequencies, outputs, level, rates[0])}", err=True)
    elif device:
        with stop_request() as stopped, _opened(device, channels, rates) as stream:
            rate = stream.encoding.rate
            click.echo(f"Playing {_described(frequencies, outputs, level, rate)}", err=True)
            length = round(duration * rate) if duration else math.inf
            play(carrier_blocks(frequencies, outputs, level, rate, length, stopped), stream)


def _carriers(site: Site) -> tuple[np.ndarray, np.ndarray]:
    """With their outputs. Anchors play the same for every agent."""
    if anchors_transmit(site):
        return carriers_of(site), channels_of(site.anchors)
    return carrier_plan(site).frequencies, channels_of(coils_of(site.agent()))


@contextmanager
def _opened(device: str, channels: int, rates: list[int]) -> Iterator[AlsaStream]:
    try:
        with closing(AlsaStream("aplay", device, channels, rates)) as stream:
            if (count := stream.encoding.channels) < channels:
                raise InputError(f"the site needs {channels} outputs, but there are only {count}")
            yield stream
    except InputError as error:
        raise InputError(f"audio:{device}: {error}") from None


def _described(frequencies: np.ndarray, outputs: np.ndarray, level: float, rate: int) -> str:
    carriers = (f"  output {n + 1}: {f:g} Hz" for n, f in zip(outputs, frequencies, strict=True))
    peak = f"{level:g} of full scale ({20 * math.log10(level):.1f} dBFS)"
    return "\n".join([f"each carrier at {peak}, with {rate} samples a second:", *carriers])
