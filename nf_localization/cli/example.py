"""`nf-localization example`"""

import click

from nf_localization.cli.options import output_option
from nf_localization.formats.outputs import check_outputs, text_output
from nf_localization.formats.sites.example import example_site_path

_EXAMPLES = """\b
Examples:
  nf-localization example
  nf-localization example -o room.yaml
"""


@click.command(epilog=_EXAMPLES)
@output_option("the site file")
def example(output: str) -> None:
    """Write an example site file: a 10 x 10 x 3 m room with 12 anchors."""
    source = example_site_path()
    check_outputs([output], [source])
    with text_output(output) as file:
        file.write(source.read_text(encoding="utf-8"))
