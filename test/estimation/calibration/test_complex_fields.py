from dataclasses import replace

import numpy as np
import pytest
from sites import reference_room
from surveys import as_built, judged, recorded

from nf_localization.estimation.calibration import calibrate
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.model import Plane

ROOM = reference_room(amplitudes="iq")
# It reflects roughly as a thin sheet does, from other depths than the fit uses.
SHEET = Plane([0, 0, -0.2], [0, 0, 1], 0.0, [[0.1, -0.2, 0.3], [0.6, 0.4, 0.5], [2.5, 0.9, -0.6]])


def assert_follows(site, real):
    verdict = judged(site, recorded(real, "poses", 200, seed=9))
    assert verdict.median_error < 0.01
    assert min(verdict.ok, verdict.covered) > 0.9


@pytest.mark.parametrize(
    ("kind", "frequency", "q_sign"), [("iq", 13.56e6, -1), ("iq", 1.5e6, -1), ("signed", 5e6, 1)]
)
def test_radiation_and_the_sign_of_q_are_found(kind, frequency, q_sign):
    survey = replace(ROOM, amplitudes=kind, frequency=frequency)
    real = with_anchors(as_built(replace(survey, radiation=True)), q_sign=[q_sign] * 12)
    site = calibrate(survey, recorded(real, "poses", 200)).site
    assert site.radiation
    assert not site.planes
    assert set(site.stacked("q_sign")) == {q_sign}
    assert_follows(site, real)


def test_a_static_field_gets_no_radiation():
    survey = replace(ROOM, frequency=2e6)
    assert not calibrate(survey, recorded(as_built(survey), "poses", 80)).site.is_complex


def test_a_floor_that_absorbs_is_found_with_each_receivers_sign_of_q():
    survey = with_anchors(ROOM, clock=["near", "far"] * 6)
    real = with_anchors(replace(as_built(survey), planes=[SHEET]), q_sign=[1, -1] * 6)
    site = calibrate(survey, recorded(real, "poses", 120)).site
    assert [len(plane.layers) > 0 for plane in site.planes] == [True]
    assert np.array_equal(site.stacked("q_sign"), real.stacked("q_sign"))
    assert_follows(site, real)
