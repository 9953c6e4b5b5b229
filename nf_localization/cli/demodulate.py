"""`nf-localization demodulate`"""

from itertools import chain

import click

from nf_localization.cli import options
from nf_localization.cli.overwriting import protect, same_recording
from nf_localization.cli.progress import progress_bar
from nf_localization.formats import load_site, write_recording
from nf_localization.receiver.demodulation import WavFrames

_EXAMPLES = """\b
Examples:
  nf-localization demodulate room.yaml walk.wav -o walk.csv
  nf-localization demodulate fleet.yaml shift.wav --agent r2 -o r2.mcap
"""


@click.command(epilog=_EXAMPLES)
@options.site_argument
@click.argument("samples_path", metavar="SAMPLES", type=options.PATH)
@options.output_option("the recording")
@options.agent_option
@options.force_option
def demodulate(site_path: str, samples_path: str, output: str, agent: str, force: bool) -> None:
    """Turn SAMPLES, a WAV file from a sound card in SITE, into a recording of 50 frames a second.

    An amplitude is left empty where its input was clipped or disturbed.
    """
    site = load_site(site_path).of_agent(agent)
    frames = WavFrames(samples_path, site)
    with progress_bar("Demodulating", output) as progress:
        first = next(chunks := frames.chunks(progress))
        protect([(output, same_recording(site, first))], [site_path, samples_path], force)
        write_recording(chain([first], chunks), site, output)
    click.echo(frames.condition.summary(), err=True)
