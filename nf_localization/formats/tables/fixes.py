"""Fixes as CSV."""

from functools import lru_cache

import numpy as np

from nf_localization.estimation import Fixes
from nf_localization.formats.tables.writer import number_cells, text_cell
from nf_localization.model.site import Site

FIXES_HEADER = "t,status,x,y,z,ox,oy,oz,cov_xx,cov_xy,cov_xz,cov_yy,cov_yz,cov_zz,chi2,excluded"


def fixes_header(site: Site) -> str:
    return FIXES_HEADER + ",qx,qy,qz,qw" * site.body.has_twist + "\n"


def fix_lines(t: np.ndarray, fixes: Fixes) -> list[str]:
    """One line for each fix, to go under the site's `fixes_header`."""
    covariances = fixes.covariance[(slice(None), *np.triu_indices(3))]
    numbers = np.column_stack([fixes.position, fixes.axis, covariances, fixes.chi2])
    numbers[fixes.status == "no_fix"] = np.nan
    blocks = [map(repr, t.tolist()), fixes.status.tolist(), number_cells(numbers)]
    blocks.append(map(_ids_cell, fixes.excluded))
    if fixes.quaternion is not None:
        blocks.append(number_cells(fixes.quaternion))
    return [",".join(cells) + "\n" for cells in zip(*blocks, strict=True)]


@lru_cache(maxsize=1024)
def _ids_cell(ids: tuple[str, ...]) -> str:
    return text_cell(" ".join(ids))
