"""`nf-localization example`"""

import click

from nf_localization.cli.options import force_option, output_option
from nf_localization.formats.outputs import text_output
from nf_localization.cli.overwriting import protect, same_text
from nf_localization.formats.sites.example import example_site_path

_EXAMPLES = """\b
Examples:
  nf-localization example
  nf-localization example -o room.yaml
"""


@click.command(epilog=_EXAMPLES)
@output_option("the site file")
@force_option
def example(output: str, force: bool) -> None:
    """Write an example site file: a 10 x 10 x 3 m room with 12 anchors."""
    source = example_site_path()
    text = source.read_text(encoding="utf-8")
    protect([(output, same_text(text))], [source], force)
    with text_output(output) as file:
        file.write(text)
