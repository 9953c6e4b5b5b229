"""Sites and poses that tests share."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from nf_localization.model import Anchor, Site

REPOSITORY = Path(__file__).resolve().parents[1]
REFERENCE_ROOM = REPOSITORY / "config" / "reference_room.yaml"


def reference_room(**changes):
    room = yaml.safe_load(REFERENCE_ROOM.read_text())
    levels = {key: changes.pop(key, room[key]) for key in ("gain", "noise_std")}
    anchors = [Anchor(**anchor, **levels) for anchor in room["anchors"]]
    return Site(anchors, [room["bounds"]["min"], room["bounds"]["max"]], **changes)


def with_anchors(site, **keys):
    """The site with these keys of its anchors changed, each to one value or to one an anchor."""
    columns = {
        key: np.broadcast_to(value, len(site.anchors)).tolist() for key, value in keys.items()
    }
    anchors = [
        replace(anchor, **{key: column[index] for key, column in columns.items()})
        for index, anchor in enumerate(site.anchors)
    ]
    return replace(site, anchors=anchors)


def measured_data(name):
    """The folder of one measured data set; skips the test where there is none."""
    root = os.environ.get("NF_MEASURED_DATA")
    if not root:
        pytest.skip("NF_MEASURED_DATA does not name the folder of measured data")
    return Path(root) / name


def poses(site, count, rng):
    axes = rng.normal(size=(count, 3))
    return rng.uniform(*site.bounds, (count, 3)), axes / np.linalg.norm(axes, axis=1)[:, None]
