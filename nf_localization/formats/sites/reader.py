"""Reading a site file."""

import warnings
from contextlib import suppress
from dataclasses import MISSING, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from nf_localization.formats.limits import MAX_WIRE_VERTICES
from nf_localization.formats.sites.agents import CARRIER_KEYS, read_agents, read_carrier
from nf_localization.formats.sites.building import read_error_map, read_planes
from nf_localization.formats.sites.frequency import check_frequency
from nf_localization.formats.sites.shapes import shape_in, wire_of
from nf_localization.formats.sites.stated_errors import read_errors
from nf_localization.formats.sites.yaml_values import Value, read_yaml
from nf_localization.formats.text import FilePath, is_legacy
from nf_localization.model.errors import InputError, InputWarning
from nf_localization.model.link_budget import Circuit
from nf_localization.model.site import AGENT_GAIN_KINDS, AMPLITUDE_KINDS, MAX_ANCHORS, Anchor, Site

_VERSIONS = (1, 2, 3)
_LEVELS = ("gain", "noise_std")
_RECEIVER = ("offset", "full_scale", "delay", "q_sign")
_INHERITED = (*_LEVELS, *_RECEIVER, "circuit", "rectangle", "circle")
_KINDS = {"amplitudes": AMPLITUDE_KINDS, "agent_gain": AGENT_GAIN_KINDS}
_NUMBERS = ("model_error", "frequency")
_LISTS = {"planes": read_planes, "error_map": read_error_map, "agents": read_agents}
_SITE_KEYS = ("version", "frame_id", "radiation", *_NUMBERS, *_LISTS, *_KINDS, *_INHERITED)
_OWN = ("phase", "wire", "sources", "clock", "crosstalk", *CARRIER_KEYS)
_ANCHOR_KEYS = ("id", "position", "axis"), (*_OWN, *_INHERITED)
_UNIT_SLIP = 100  # a ratio of lengths that no real site has, but millimetres for metres do

Entries = dict[str, Value]


def load_site(path: FilePath) -> Site:
    """Read a site file. Raises InputError, naming the line, for anything that is not clear."""
    root = _root(path)
    _check_version(root)
    entries = root.entries(("bounds", "anchors"), _SITE_KEYS)
    corners = entries["bounds"].entries(("min", "max"), ())
    bounds = np.array([corners["min"].vector(), corners["max"].vector()])
    anchors, options, errors = _anchors(entries), _options(entries), read_errors(root.source)
    anchors = tuple(replace(a, errors=errors[a.id]) if a.id in errors else a for a in anchors)
    try:
        site = Site(anchors, bounds, **options)
    except InputError as error:
        # The model's messages begin with the key at fault, unless it is the list of anchors.
        culprit = entries.get(str(error).split()[0], entries["anchors"])
        raise culprit.error(str(error)) from None
    check_frequency(site, _circuit_frequencies(entries), path)
    _warn_of_mixed_units(site, path)
    _warn_of_guessed_names(site, path)
    return site


def _root(path: FilePath) -> Value:
    if Path(path).suffix.lower() not in (".csv", ".tsv", ".xlsx"):
        return read_yaml(path, "the site file")
    with suppress(InputError):
        if (root := read_yaml(path, "the site file")).get("anchors"):
            return root
    raise InputError(
        f"{path}: this is a table, but the site file must be YAML; "
        "`nf-localization survey` makes one from a table of anchors"
    )


def _check_version(root: Value) -> None:
    """Comes before the other keys, since a newer file may have keys that are unknown here."""
    if (version := root.get("version")) and version.number() not in _VERSIONS:
        raise version.error(
            f"the file has version {version.text():.20}, but only versions 1 to 3 are known; "
            "a newer file needs a newer nf_localization"
        )


def _options(entries: Entries) -> dict[str, Any]:
    options: dict[str, Any] = {key: entries[key].text().lower() for key in _KINDS if key in entries}
    if "frame_id" in entries:
        options["frame_id"] = entries["frame_id"].text()
    if "radiation" in entries and entries["radiation"].flag():
        circuits = [value.number() for value in _circuit_frequencies(entries)]
        options |= {"radiation": True, "frequency": max(circuits, default=None)}
    options |= {key: entries[key].number() for key in _NUMBERS if key in entries}
    return options | {key: read(entries[key]) for key, read in _LISTS.items() if key in entries}


def _anchors(site_entries: Entries) -> tuple[Anchor, ...]:
    items = site_entries["anchors"].items()
    if len(items) > MAX_ANCHORS:
        raise items[MAX_ANCHORS].error(f"a site may have at most {MAX_ANCHORS} anchors")
    levels, shape = _levels(site_entries) | _receiver(site_entries), shape_in(site_entries)
    anchors: dict[str, Anchor] = {}
    vertices, ids = 0, [id_.text() for item in items if (id_ := item.get("id"))]
    for item in items:
        anchor = _anchor(Value(item.path, "an anchor", item.node), levels, shape, ids)
        if anchor.id in anchors:
            raise item.error(f"anchor id {anchor.id} is repeated; give each anchor its own")
        vertices += 0 if anchor.wire is None else len(anchor.wire)
        if vertices > MAX_WIRE_VERTICES:
            raise item.error(f"a site may have at most {MAX_WIRE_VERTICES:,} wire vertices")
        anchors[anchor.id] = anchor
    return tuple(anchors.values())


def _anchor(
    item: Value, site_levels: dict[str, Any], site_shape: Value | None, ids: list[str]
) -> Anchor:
    entries = item.entries(*_ANCHOR_KEYS)
    id_, levels = entries["id"].text(), site_levels | _levels(entries) | _receiver(entries)
    if not id_.isprintable():
        raise item.error(f"an anchor's id must be printable text without spaces, not {id_!r:.40}")
    for key in _LEVELS:
        if key not in levels:
            raise item.error(f"anchor {id_} has no {key}; give it there or for the whole site")
    position, axis = np.array(entries["position"].vector()), np.array(entries["axis"].vector())
    phase = entries["phase"].number() if "phase" in entries else 0.0
    shape = shape_in(entries) or site_shape
    sources = entries["sources"].table(4) if "sources" in entries else None
    leaks = entries["crosstalk"].entries((), ids) if "crosstalk" in entries else {}
    levels["crosstalk"] = {other: share.number_or_pair() for other, share in leaks.items()}
    with item.blamed():
        wire = wire_of(shape, position, axis) if shape and axis.any() else None
        keys: dict[str, Any] = levels | read_carrier(entries)
        keys["clock"] = entries["clock"].text() if "clock" in entries else ""
        return Anchor(id_, position, axis, **keys, phase=phase, wire=wire, sources=sources)


def _levels(entries: Entries) -> dict[str, float]:
    """`gain` and `noise_std` as far as they are given. Each overrides a circuit beside it."""
    levels = {key: entries[key].positive() for key in _LEVELS if key in entries}
    if "circuit" not in entries:
        return levels
    quantities = _quantities(entries["circuit"])
    with entries["circuit"].blamed():
        circuit = Circuit(**{key: value.number() for key, value in quantities.items()})
    return {key: getattr(circuit, key) for key in _LEVELS} | levels


def _receiver(entries: Entries) -> dict[str, Any]:
    """What the receiver does to the readings, as far as it is given."""
    readers = {"offset": Value.number_or_pair, "full_scale": Value.positive}
    return {k: readers.get(k, Value.number)(entries[k]) for k in _RECEIVER if k in entries}


def _quantities(circuit: Value) -> Entries:
    required = [entry.name for entry in fields(Circuit) if entry.default is MISSING]
    optional = [entry.name for entry in fields(Circuit) if entry.default is not MISSING]
    return circuit.entries(required, optional)


def _circuit_frequencies(entries: Entries) -> list[Value]:
    holders = [entries, *(item.entries(*_ANCHOR_KEYS) for item in entries["anchors"].items())]
    return [_quantities(each["circuit"])["frequency"] for each in holders if "circuit" in each]


def _warn_of_mixed_units(site: Site, path: FilePath) -> None:
    span = float(np.linalg.norm(np.ptp(site.stacked("position"), axis=0)))
    if span > _UNIT_SLIP * site.size or 0 < _UNIT_SLIP * span < site.size:
        larger = "anchors" if span > site.size else "bounds"
        warnings.warn(
            f"{path}: the anchors span {span:.3g} m and the bounds {site.size:.3g} m; "
            f"if the {larger} are in millimetres, give them in metres",
            InputWarning,
            stacklevel=3,
        )


def _warn_of_guessed_names(site: Site, path: FilePath) -> None:
    names = [name for name in (*site.ids, site.frame_id) if not name.isascii()]
    if names and is_legacy(path):
        warnings.warn(
            f"{path}: the file is not Unicode, so {names[0]!r:.40} was read as Windows-1252; "
            "if that is wrong, save the file as UTF-8",
            InputWarning,
            stacklevel=3,
        )
