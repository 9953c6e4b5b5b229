"""Writing a site file that a person can read and that loads back bit for bit."""

import math
from collections import Counter
from collections.abc import Iterator

from nf_localization.formats.outputs import text_output
from nf_localization.formats.sites.agents import agent_lines, carrier_pairs
from nf_localization.formats.sites.building import error_map_lines, plane_lines
from nf_localization.formats.sites.stated_errors import error_lines
from nf_localization.formats.sites.yaml_text import number_text, scalar_text, vector_text
from nf_localization.formats.text import FilePath
from nf_localization.model.site import Anchor, Site

# As if they were not declared.
_RECEIVER = {"offset": 0.0, "full_scale": math.inf, "delay": 0.0, "q_sign": 1.0}


def save_site(site: Site, path: FilePath) -> None:
    """Write a site file, whole or not at all. Coil shorthands come out as their `wire`."""
    with text_output(path) as file:
        file.write(site_text(site))


def site_text(site: Site) -> str:
    return "".join(line + "\n" for line in _lines(site))


def _lines(site: Site) -> Iterator[str]:
    if (version := _version(site)) > 1:
        yield f"version: {version}"
    yield f"frame_id: {scalar_text(site.frame_id)}"
    yield f"bounds: {{min: {vector_text(site.bounds[0])}, max: {vector_text(site.bounds[1])}}}"
    defaults = {"phase": 0.0} | _RECEIVER
    for key in ("gain", "noise_std"):
        [(commonest, count)] = Counter(site.stacked(key)).most_common(1)
        if count > 1:
            defaults[key] = commonest
            yield f"{key}: {number_text(commonest)}"
    for key, plain in _RECEIVER.items():
        first, *others = site.stacked(key).tolist()
        if first != plain and set(others) == {first}:
            defaults[key] = first
            yield f"{key}: {_value_text(first)}"
    yield f"model_error: {number_text(site.model_error)}"
    yield f"amplitudes: {site.amplitudes}"
    yield f"agent_gain: {site.agent_gain}"
    if site.frequency:
        yield f"frequency: {number_text(site.frequency)}"
    if site.radiation:
        yield "radiation: true"
    if site.planes:
        yield from plane_lines(site.planes)
    if site.agents:
        yield from agent_lines(site.agents)
    yield "anchors:"
    for anchor in site.anchors:
        yield from _anchor_lines(anchor, defaults)
    yield from error_lines(site)
    if site.error_map:
        yield from error_map_lines(site.error_map)


def _version(site: Site) -> int:
    """A site that uses nothing new stays readable for earlier releases."""
    is_new = any(carrier_pairs(a) or a.clock or a.q_sign < 0 or a.crosstalk for a in site.anchors)
    if is_new or site.agents or site.is_complex:
        return 3
    has_sources = any(anchor.sources is not None for anchor in site.anchors)
    declared = any((site.stacked(key) != plain).any() for key, plain in _RECEIVER.items())
    building = site.planes or site.error_map or has_sources
    return 2 if building or declared or site.frequency or site.agent_gain == "drifting" else 1


def _value_text(value: complex) -> str:
    return vector_text([value.real, value.imag]) if value.imag else number_text(value.real)


def _anchor_lines(anchor: Anchor, defaults: dict[str, float]) -> Iterator[str]:
    yield f"  - id: {scalar_text(anchor.id)}"
    yield f"    position: {vector_text(anchor.position)}"
    yield f"    axis: {vector_text(anchor.axis)}"
    yield from (f"    {pair}" for pair in carrier_pairs(anchor))
    if anchor.clock:
        yield f"    clock: {scalar_text(anchor.clock)}"
    for key in ("gain", "noise_std", "phase", *_RECEIVER):
        if getattr(anchor, key) != defaults.get(key):
            yield f"    {key}: {_value_text(getattr(anchor, key))}"
    if leaks := [f"{scalar_text(id_)}: {_value_text(x)}" for id_, x in anchor.crosstalk.items()]:
        yield f"    crosstalk: {{{', '.join(leaks)}}}"
    for key in ("wire", "sources"):
        if (rows := getattr(anchor, key)) is not None:
            yield f"    {key}:" if len(rows) else f"    {key}: []"
            yield from (f"      - {vector_text(row)}" for row in rows)
