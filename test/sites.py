"""Sites and poses that tests share."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.spatial.transform import Rotation

from nf_localization.model import Agent, AgentCoil, Anchor, Plane, Site

REPOSITORY = Path(__file__).resolve().parents[1]
REFERENCE_ROOM = REPOSITORY / "config" / "reference_room.yaml"

WAND = Agent(
    "wand",
    coils=(
        AgentCoil("u", [0.02, 0, 0.01], [1, 0, 0]),
        AgentCoil("v", [0, 0.04, 0], [0, 1, 0], 1.3),
        AgentCoil("w", [-0.01, 0, 0.03], [0, 0, 1], 0.9),
    ),
)
CART = Agent("cart", coils=(AgentCoil("left", [0, 0.25, 0.1]), AgentCoil("right", [0, -0.25, 0.1])))
WET_FLOOR = Plane([0, 0, -0.2], [0, 0, 1], 0.1, [[0.5, 0.1, 0.3], [2, 0.4, -0.2]])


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


def agent_poses(site, count, rng):
    """As `poses`, but with quaternions for an agent whose readings show its full rotation."""
    positions, axes = poses(site, count, rng)
    return positions, Rotation(
        rng.normal(size=(count, 4))
    ).as_quat() if site.body.has_twist else axes
