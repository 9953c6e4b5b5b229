"""The anchors' `errors`, which a site file holds in comments.

No pose depends on them, so they must not keep an earlier release from reading the file.
"""

import re
from collections.abc import Iterator

import numpy as np

from nf_localization.formats.sites.yaml_text import number_text
from nf_localization.model.site import Site

_NUMBER = r" (\d+\.?\d*(?:e[-+]?\d{1,2})?)"
_LINE = re.compile(rf"^# errors of (\S+):{3 * _NUMBER}\s*$", re.MULTILINE)


def read_errors(text: str) -> dict[str, np.ndarray]:
    return {id_: np.array(numbers, float) for id_, *numbers in _LINE.findall(text)}


def error_lines(site: Site) -> Iterator[str]:
    stated = {anchor.id: anchor.errors for anchor in site.anchors if anchor.errors is not None}
    if stated:
        yield "# For `compare`: the RMS errors of position (m), axis (rad) and gain (a fraction)."
    for id_, errors in stated.items():
        yield f"# errors of {id_}: {' '.join(map(number_text, errors))}"
