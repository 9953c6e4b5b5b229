"""Writing a site file that a person can read and that loads back bit for bit."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from nf_localization.formats.outputs import text_output
from nf_localization.formats.text import FilePath
from nf_localization.model.site import Anchor, Site

# What no YAML reader takes for a number, a date, a truth value or null.
_PLAIN_TEXT = re.compile(r"(?!(?i:y|n|yes|no|on|off|true|false|null)$)[^\W\d][\w./-]*")


def save_site(site: Site, path: FilePath) -> None:
    """Write a site file, whole or not at all. Coil shorthands come out as their `wire`."""
    with text_output(path) as file:
        file.writelines(line + "\n" for line in _lines(site))


def _lines(site: Site) -> Iterator[str]:
    yield f"frame_id: {_text(site.frame_id)}"
    yield f"bounds: {{min: {_vector(site.bounds[0])}, max: {_vector(site.bounds[1])}}}"
    defaults = {"phase": 0.0}
    for key in ("gain", "noise_std"):
        [(commonest, count)] = Counter(site.stacked(key)).most_common(1)
        if count > 1:
            defaults[key] = commonest
            yield f"{key}: {_number(commonest)}"
    yield f"model_error: {_number(site.model_error)}"
    yield f"amplitudes: {site.amplitudes}"
    yield f"agent_gain: {site.agent_gain}"
    yield "anchors:"
    for anchor in site.anchors:
        yield from _anchor_lines(anchor, defaults)


def _anchor_lines(anchor: Anchor, defaults: dict[str, float]) -> Iterator[str]:
    yield f"  - id: {_text(anchor.id)}"
    yield f"    position: {_vector(anchor.position)}"
    yield f"    axis: {_vector(anchor.axis)}"
    for key in ("gain", "noise_std", "phase"):
        if getattr(anchor, key) != defaults.get(key):
            yield f"    {key}: {_number(getattr(anchor, key))}"
    if anchor.wire is not None:
        yield "    wire:"
        yield from (f"      - {_vector(vertex)}" for vertex in anchor.wire)


def _text(text: str) -> str:
    return text if _PLAIN_TEXT.fullmatch(text) else json.dumps(text, ensure_ascii=False)


def _number(value: float) -> str:
    """The shortest exact form. An exponent needs a point before it to be a number in YAML 1.1."""
    digits = repr(float(value))
    return digits.removesuffix(".0") if "." in digits else digits.replace("e", ".0e")


def _vector(values: Iterable[float]) -> str:
    return f"[{', '.join(map(_number, values))}]"
