"""Anchors and coils as they were really mounted, which is not quite what the site file says."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.model.site import Site

# What a tape measure leaves, as standard deviations.
_SHIFT = 0.002  # of the longest side, in each coordinate
_TILT = np.radians(2)
_GAIN = 0.05
_COIL_SHIFT = _SHIFT / 10  # an agent is measured with a ruler


def as_built(survey: Site, seed: int = 0, error: float = 1.0) -> Site:
    """The site with its anchors and coils off by `error` times a tape measure's errors."""
    rng, side, anchors = np.random.default_rng(seed), np.ptp(survey.bounds, axis=0).max(), []
    for old in survey.anchors:
        position = old.position + rng.normal(0, error * _SHIFT * side, 3)
        for plane in survey.planes:  # no anchor is mounted behind one
            position -= 2 * np.minimum(plane.heights(position), 0) * plane.normal
        turn = Rotation.from_rotvec(np.cross(old.axis, rng.normal(0, error * _TILT, 3))).as_matrix()
        wire = None if old.wire is None else position + (old.wire - old.position) @ turn.T
        gain = old.gain * rng.lognormal(0, error * _GAIN)
        anchors.append(replace(old, position=position, axis=turn @ old.axis, gain=gain, wire=wire))
    if not (body := survey.body).has_twist:
        return replace(survey, anchors=tuple(anchors))
    coils = [body.coils[0]]  # it defines the agent's frame and gain
    for coil in body.coils[1:]:
        position = coil.position + rng.normal(0, error * _COIL_SHIFT * side, 3)
        axis = coil.axis + np.cross(coil.axis, rng.normal(0, error * _TILT, 3))
        gain = coil.gain * rng.lognormal(0, error * _GAIN)
        coils.append(replace(coil, position=position, axis=axis, gain=gain))
    return replace(survey, anchors=tuple(anchors), agents=(replace(body, coils=tuple(coils)),))
