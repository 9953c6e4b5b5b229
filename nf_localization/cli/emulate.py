"""`nf-localization emulate`"""

import time
from collections.abc import Iterator
from itertools import chain, count, islice

import click

from nf_localization.cli.options import MOST_FRAMES, agent_option, settings_options, site_argument
from nf_localization.cli.stopping import stop_request
from nf_localization.formats import load_site
from nf_localization.formats.logs.protocol import Packet, checksummed_line, plain_line
from nf_localization.receiver.lines.emulated_ports import emulated_port
from nf_localization.receiver.link import LinkSettings
from nf_localization.simulation import SimulationSettings, Simulator

_ODOMETRY = [name for name in SimulationSettings.declared() if name.startswith("odometry_")]
_LONGEST_SLEEP = 0.1

_EXAMPLES = """\b
Examples:
  nf-localization emulate room.yaml --port /tmp/receiver
  nf-localization emulate room.yaml --port udp:5005 --path wheeled --rate 200
  nf-localization emulate room.yaml --port /tmp/receiver --plain --scale 1e-9
"""


@click.command(epilog=_EXAMPLES)
@site_argument
@click.option(
    "--port",
    required=True,
    help="A new path, which becomes a link to a pseudo-terminal; udp:NUMBER to send on loopback; "
    "or udp:ADDRESS:NUMBER.",
)
@click.option("--scale", default=1.0, show_default=True, help=LinkSettings.declared()["scale"].help)
@click.option("--plain", is_flag=True, help="Send plain numbers, with no ids, times or checksums.")
@click.option(
    "--frames", type=click.IntRange(1, MOST_FRAMES), help="How many frames.  [default: endless]"
)
@agent_option
@settings_options(SimulationSettings, skip=_ODOMETRY)
def emulate(
    site_path: str,
    port: str,
    scale: float,
    plain: bool,
    frames: int | None,
    agent: str,
    settings: SimulationSettings,
) -> None:
    """Play a receiver in SITE, in real time, until Ctrl-C.

    The readings are those of `simulate` with the same options.
    """
    link = LinkSettings(port=port, scale=scale)
    site = load_site(site_path).of_agent(agent)
    lines = _lines(Simulator(site, settings), link.scale, plain)
    with stop_request() as stopped, emulated_port(link.port) as send:
        first = next(lines)  # slow, as it loads the compiled model
        click.echo(f"Sending {settings.rate:g} frames a second on {link.port}.", err=True)
        start = time.monotonic()
        for t, line in islice(chain([first], lines), frames):
            while not stopped() and (remaining := start + t - time.monotonic()) > 0:
                time.sleep(min(remaining, _LONGEST_SLEEP))
            if stopped():
                return
            send(line)
        time.sleep(_LONGEST_SLEEP)  # a pseudo-terminal that closes discards what is still unread


def _lines(simulator: Simulator, scale: float, plain: bool) -> Iterator[tuple[float, bytes]]:
    """Each line with the time at which it is due. The counters wrap as 32-bit ones do."""
    sequence, channels = count(), simulator.site.channels
    while True:
        chunk = simulator.take(16)
        for t, frame in zip(chunk.t.tolist(), chunk.amplitudes / scale, strict=True):
            packet = Packet(next(sequence) % 2**32, round(t * 1e6) % 2**32, frame)
            yield t, plain_line(frame) if plain else checksummed_line(packet, channels)
