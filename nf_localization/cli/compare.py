"""`nf-localization compare`"""

from collections.abc import Iterator

import click
import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.cli.reports.tables import table_text
from nf_localization.cli.reports.units import length_text
from nf_localization.formats import load_site
from nf_localization.model import InputError, Site
from nf_localization.model.motions import STILL
from nf_localization.model.site_changes import BEYOND, SiteChanges

_EXAMPLES = """\b
Examples:
  nf-localization compare last_year.yaml room.yaml
"""


@click.command(epilog=_EXAMPLES)
@click.argument("old_path", metavar="OLD", type=click.Path(dir_okay=False))
@click.argument("new_path", metavar="NEW", type=click.Path(dir_okay=False))
def compare(old_path: str, new_path: str) -> None:
    """Say which anchors differ between two site files, and whether that is beyond their errors."""
    old, new = load_site(old_path), load_site(new_path)
    if not set(old.ids) & set(new.ids):
        raise InputError("the two sites have no anchor id in common; are they of one building?")
    found = SiteChanges.between(old, new)
    click.echo(table_text(["Anchor", "Moved", "Turned", "Gain"], *_rows(found)) + "\n")
    for line in _findings(found, old, new):
        click.echo(line)
    for path, site in ((old_path, old), (new_path, new)):
        if any(anchor.errors is None for anchor in site.anchors):
            click.echo(f"Where {path} states no errors, those of a taped survey are assumed.")


def _rows(found: SiteChanges) -> Iterator[list[str]]:
    for id_, change, error, beyond in zip(
        found.ids, found.changes, found.errors, found.are_beyond, strict=True
    ):
        cells = (
            f"{length_text(round(change[0], 5))} ± {length_text(error[0])}",
            f"{np.degrees(change[1]):.2f}° ± {np.degrees(error[1]):.2f}°",
            f"{np.expm1(change[2]):+.1%} ± {error[2]:.1%}",
        )
        yield [
            id_,
            *(cell + (" *" if mark else "  ") for cell, mark in zip(cells, beyond, strict=True)),
        ]


def _findings(found: SiteChanges, old: Site, new: Site) -> Iterator[str]:
    if found.motion is not STILL:
        centre = old.bounds.mean(axis=0)
        shift = float(np.linalg.norm(found.motion.points(centre) - centre))
        angle = np.degrees(Rotation.from_matrix(found.motion.rotation).magnitude())
        yield (
            f"The site as a whole has moved by {length_text(shift)} and turned by {angle:.2f}°, "
            "so a map of the old one does not line up. The table shows what else has changed."
        )
    changed = [id_ for id_, marks in zip(found.ids, found.are_beyond, strict=True) if marks.any()]
    if changed:
        yield f"A star marks a change of over {BEYOND:g} times its error: {', '.join(changed)}."
    else:
        yield "No anchor has changed by more than its errors allow."
    for verb, one, other in (("Added", new, old), ("Taken away", old, new)):
        if ids := [id_ for id_ in one.ids if id_ not in other.ids]:
            yield f"{verb}: {', '.join(ids)}."
    keys = ("frame_id", "amplitudes", "agent_gain", "radiation", "frequency")
    for key in (key for key in keys if getattr(old, key) != getattr(new, key)):
        yield f"`{key}` has changed from {getattr(old, key)} to {getattr(new, key)}."
