"""`nf-localization record`"""

import math
import re
import time
from collections.abc import Callable, Iterator
from contextlib import closing

import click
import numpy as np

from nf_localization.cli.options import (
    force_option,
    output_option,
    settings_options,
    site_argument,
    within,
)
from nf_localization.cli.overwriting import nothing, protect
from nf_localization.cli.progress import progress_bar
from nf_localization.cli.stopping import stop_request
from nf_localization.formats import load_site
from nf_localization.formats.live import write_live
from nf_localization.model import InputError
from nf_localization.model.errors import warn_of_input
from nf_localization.model.recording import Recording
from nf_localization.receiver.connection import Tally
from nf_localization.receiver.lines.device_clock import Stamper
from nf_localization.receiver.link import LinkSettings, ReceiverLink

_PATIENCE = 3.0
"""Seconds without a frame until the user is told why."""

_EXAMPLES = """\b
Examples:
  nf-localization record desk.yaml --port audio:hw:1,0 -o walk.csv
  nf-localization record survey.yaml --port /dev/ttyACM0 -o walk.csv
  nf-localization record survey.yaml --port udp:5005 --scale 1e-9 --duration 60 -o walk.csv
"""


@click.command(epilog=_EXAMPLES)
@site_argument
@output_option("the recording")
@settings_options(LinkSettings)
@click.option(
    "--duration",
    type=float,
    callback=within(1e-3, 1e9),
    help="Seconds to record.  [default: until Ctrl-C]",
)
@force_option
def record(
    site_path: str, output: str, settings: LinkSettings, duration: float | None, force: bool
) -> None:
    """Record what a receiver in SITE sends, without ROS. Ctrl-C ends the recording and keeps it."""
    protect([(output, nothing)], [site_path, settings.port], force, keep_text=True)
    site = load_site(site_path).of_agent(settings.agent)
    with (
        stop_request() as stopped,
        closing(ReceiverLink(site, settings)) as link,
        progress_bar("Recording", output) as progress,
    ):
        start = time.monotonic()

        def is_over() -> bool:
            elapsed = time.monotonic() - start
            if duration:
                progress(elapsed / duration)
            return stopped() or elapsed > (duration or math.inf)

        write_live(_chunks(link, is_over), site, output, replace=force)
    tally = link.tally
    bad = "" if link.is_audio else f", {tally.bad.total()} bad lines"
    summary = f"Recorded {tally.frames} frames; {tally.lost} lost{bad}."
    click.echo(summary + (f" The last: {tally.complaint}" if tally.bad else ""), err=True)


def _chunks(link: ReceiverLink, is_over: Callable[[], bool]) -> Iterator[Recording]:
    """`t` is the system's time, so that true poses from elsewhere can be matched to it."""
    stamper, at_last_frame, deadline = Stamper(), Tally(), time.monotonic() + _PATIENCE
    told: set[str] = set()
    while not is_over():
        if frames := link.read():
            stamps = [stamper.stamp(time.monotonic() - f.time, time.time_ns()) for f in frames]
            yield Recording(np.array(stamps) / 1e9, np.array([f.amplitudes for f in frames]))
            at_last_frame, deadline = link.tally.copy(), time.monotonic() + _PATIENCE
            for trouble in link.troubles():
                if (kind := re.sub(r"[\d.e-]+", "", trouble)) not in told:  # its figures may vary
                    told.add(kind)
                    warn_of_input(trouble)
        elif time.monotonic() > deadline:
            click.echo(f"Waiting: {link.why_no_frames(at_last_frame)}", err=True)
            deadline = math.inf
    if not link.tally.frames:
        raise InputError(link.why_no_frames(at_last_frame))
