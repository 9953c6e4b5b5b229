"""Fixes as CSV."""

from functools import lru_cache

import numpy as np

from nf_localization.estimation import Fixes
from nf_localization.formats.tables.writer import number_cells, text_cell

FIXES_HEADER = "t,status,x,y,z,ox,oy,oz,cov_xx,cov_xy,cov_xz,cov_yy,cov_yz,cov_zz,chi2,excluded\n"


def fix_lines(t: np.ndarray, fixes: Fixes) -> list[str]:
    """One line for each fix, to go under FIXES_HEADER."""
    covariances = fixes.covariance[(slice(None), *np.triu_indices(3))]
    numbers = np.column_stack([fixes.position, fixes.axis, covariances, fixes.chi2])
    numbers[fixes.status == "no_fix"] = np.nan
    rows = zip(
        t.tolist(), fixes.status.tolist(), number_cells(numbers), fixes.excluded, strict=True
    )
    return [f"{time!r},{status},{cells},{_ids_cell(ids)}\n" for time, status, cells, ids in rows]


@lru_cache(maxsize=1024)
def _ids_cell(ids: tuple[str, ...]) -> str:
    return text_cell(" ".join(ids))
