"""Sites and poses that tests share."""

import os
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


def measured_data(name):
    """The folder of one measured data set; skips the test where there is none."""
    root = os.environ.get("NF_MEASURED_DATA")
    if not root:
        pytest.skip("NF_MEASURED_DATA does not name the folder of measured data")
    return Path(root) / name


def poses(site, count, rng):
    axes = rng.normal(size=(count, 3))
    return rng.uniform(*site.bounds, (count, 3)), axes / np.linalg.norm(axes, axis=1)[:, None]
