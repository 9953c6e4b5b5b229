from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sites import WAND, reference_room
from surveys import as_built, judged, recorded

from nf_localization.estimation import Localizer
from nf_localization.estimation.calibration import CalibrationSettings, calibrate
from nf_localization.estimation.explanations.anchors import with_anchors, with_coils
from nf_localization.model import AgentCoil, Anchor, InputError, Site
from nf_localization.model.windings import circle

ROOM = reference_room()
TOOL = replace(ROOM, agents=[WAND])
REAL = as_built(TOOL)
NO_FIELD = CalibrationSettings(fit="gain,position,axis")


def turns(site, recording):
    """The median error of the rotation, in degrees, and the share in its 95% ellipsoid."""
    fixes = Localizer(site).locate_many(recording.amplitudes)
    ok = fixes.status == "ok"
    found, true = (Rotation.from_quat(q[ok]) for q in (fixes.quaternion, recording.quaternions))
    errors, weights = (found * true.inv()).as_rotvec(), np.linalg.inv(fixes.covariance[ok, 3:, 3:])
    distances = np.einsum("mi,mij,mj->m", errors, weights, errors)
    return np.degrees(np.median(np.linalg.norm(errors, axis=1))), np.mean(distances < 7.815)


def mixed(recording, matrix):
    table = recording.amplitudes.reshape(len(recording), 12, 3) @ matrix
    return replace(recording, amplitudes=table.reshape(len(recording), -1))


def test_the_coils_are_fitted_with_true_poses():
    site, fresh = (
        calibrate(TOOL, recorded(REAL, "poses", 100)).site,
        recorded(REAL, "poses", seed=9),
    )
    assert site.body.geometry == pytest.approx(REAL.body.geometry, abs=3e-4)
    assert judged(site, fresh).median_error < 0.0015
    error, covered = turns(site, fresh)
    assert error < 0.09
    assert covered > 0.9


@pytest.mark.parametrize("truth", ["positions", "none"])
def test_the_covariance_holds_a_twist_that_only_the_survey_fixes(truth):
    site, fresh = (
        calibrate(TOOL, recorded(REAL, truth, 100), NO_FIELD).site,
        recorded(REAL, "poses"),
    )
    assert (site.body.coils[0].axis == WAND.coils[0].axis).all()
    assert judged(site, fresh).median_error < (0.02 if truth == "none" else 0.0015)
    assert turns(site, fresh)[1] > 0.9


@pytest.mark.parametrize(
    ("matrix", "key", "found"),
    [
        (np.diag([1, -1, 1]), "reversed", ("coil v",)),
        (np.diag([1, 1e-9, 1]), "unrelated", ("coil v",)),
        (np.eye(3)[[1, 0, 2]], "swapped", {"coil u": "coil v", "coil v": "coil u"}),
    ],
)
def test_a_faulty_coil_is_named(matrix, key, found):
    result = calibrate(TOOL, mixed(recorded(REAL, "poses", 60), matrix), NO_FIELD)
    assert getattr(result, key) == found
    assert (
        judged(result.site, mixed(recorded(REAL, "poses", 60, seed=9), matrix)).median_error < 0.004
    )


def test_a_reversed_coil_cannot_be_told_from_the_others_without_true_poses():
    with pytest.raises(InputError, match="miswired coils"):
        calibrate(TOOL, mixed(recorded(REAL, "none", 60), np.diag([1, -1, 1])), NO_FIELD)


def test_clocks_and_oscillators_each_have_their_own_phase():
    coils = [replace(coil, frequency=2e4 + 500 * n) for n, coil in enumerate(WAND.coils)]
    survey = replace(ROOM, amplitudes="iq", agents=[replace(WAND, coils=coils)])
    survey = with_anchors(survey, clock=["near", "far"] * 6)
    real = with_anchors(as_built(survey), phase=np.random.default_rng(0).uniform(-3, 3, 12))
    site = calibrate(survey, recorded(real, "poses", 80), NO_FIELD).site
    assert judged(site, recorded(real, "poses", 100, seed=9)).median_error < 0.0015


def test_the_covariance_covers_crossed_anchors_that_are_no_dipoles():
    small = replace(WAND, coils=[replace(c, position=c.position / 6) for c in WAND.coils])
    anchors = [Anchor(f"a{n}", [0, 0, 0], axis, 1.0, 2e-3) for n, axis in enumerate(np.eye(3))]
    cube = Site(anchors, [[0.12, -0.1, -0.1], [0.35, 0.1, 0.1]], agents=[small])
    places = np.random.default_rng(0).normal(0, 0.012, (3, 3))
    wires = [circle(place, axis, 0.06)[::4] for place, axis in zip(places, np.eye(3), strict=True)]
    real = with_anchors(cube, position=places, wire=wires)
    site, fresh = (
        calibrate(cube, recorded(real, "poses", 100)).site,
        recorded(real, "poses", seed=9),
    )
    verdict = judged(site, fresh)
    assert verdict.median_error < 0.0005
    assert min(verdict.ok, verdict.covered, turns(site, fresh)[1]) > 0.9


def test_a_coil_that_metal_has_moved_and_weakened_is_found():
    real = with_coils(as_built(ROOM), [AgentCoil(position=[0, 0, 0.135], gain=0.43)])
    result = calibrate(ROOM, recorded(real, "poses", 150))
    [coil] = result.site.body.coils
    assert coil.position == pytest.approx([0, 0, 0.135], abs=0.002)
    assert coil.gain == pytest.approx(0.43, rel=0.05)
    assert not result.suspicious
    assert judged(result.site, recorded(real, "poses", seed=9)).median_error < 0.026
