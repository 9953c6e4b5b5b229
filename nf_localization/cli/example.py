"""`nf-localization example`"""

import click

from nf_localization.cli.options import force_option, output_option
from nf_localization.cli.overwriting import protect, same_text
from nf_localization.formats.outputs import text_output
from nf_localization.formats.sites.example import EXAMPLES, example_site_path

_EXAMPLES = """\b
Examples:
  nf-localization example
  nf-localization example -o room.yaml
  nf-localization example audio_desk -o desk.yaml
"""


@click.command(epilog=_EXAMPLES)
@click.argument("name", type=click.Choice(EXAMPLES), default=EXAMPLES[0])
@output_option("the site file")
@force_option
def example(name: str, output: str, force: bool) -> None:
    """Write an example site file, by default a 10 x 10 x 3 m room with 12 anchors.

    Two are for a sound card: a desk whose anchors listen, and a room whose anchors transmit.
    Two have an agent of several coils: a tool with three, and a robot with two.
    """
    source = example_site_path(name)
    text = source.read_text(encoding="utf-8")
    protect([(output, same_text(text))], [source], force, keep_text=True)
    with text_output(output) as file:
        file.write(text)
