"""The one Jacobian, against differences of the readings."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sites import reference_room

from nf_localization.model import Coupling, Plane
from nf_localization.model.windings import circle
from nf_localization.simulation import random_poses

ROOM = reference_room()
WOUND = [
    replace(a, wire=circle(a.position, a.axis, 0.3), sources=[[4, 5, 6, 0.1]]) for a in ROOM.anchors
]
STEP = 1e-5


@pytest.mark.parametrize(
    "site", [ROOM, replace(ROOM, anchors=WOUND, planes=[Plane([0, 0, -0.2], [0, 0, 1])])]
)
def test_slopes_match_central_differences(site):
    positions, axes = random_poses(site, 50, np.random.default_rng(0))
    coupling, moments = Coupling(site), 0.7 * axes
    model, read = coupling.linearised(positions, moments), coupling.amplitudes
    np.testing.assert_allclose(model.readings, read(positions, moments), rtol=1e-9)
    for side, step in enumerate(STEP * np.eye(3)):
        turn = Rotation.from_rotvec(step)
        for slopes, ahead, behind in [
            (model.by_position, (positions + step, moments), (positions - step, moments)),
            (model.by_moment, (positions, moments + step), (positions, moments - step)),
            (
                model.by_turn,
                (positions, turn.apply(moments)),
                (positions, turn.inv().apply(moments)),
            ),
        ]:
            differences = (read(*ahead) - read(*behind)) / (2 * STEP)
            assert np.abs((slopes[..., side] - differences) / model.strengths).max() < 1e-6
