from dataclasses import replace

import numpy as np
import pytest
from sites import reference_room
from surveys import as_built, judged, recorded, with_anchor

from nf_localization.estimation.calibration import calibrate
from nf_localization.formats.sites.writer import site_text

ROOM = reference_room()
REAL = as_built(ROOM)


def knocked(site, index):
    anchor = site.anchors[index]
    axis = anchor.axis + np.tan(np.radians(10)) * np.cross([0, 0, 1], anchor.axis)
    return with_anchor(site, index, position=anchor.position + np.array([0, 0.08, 0.06]), axis=axis)


@pytest.fixture(scope="module")
def site():
    return calibrate(ROOM, recorded(REAL, "none", 300)).site


@pytest.mark.parametrize("indices", [[4], [1, 9]])
def test_only_the_knocked_anchors_change(site, indices):
    real = REAL
    for index in indices:
        real = knocked(real, index)
    result = calibrate(site, recorded(real, "none", 300, "tumble", rate=5.0))
    assert result.mended == tuple(ROOM.ids[index] for index in indices)
    for key in ("position", "axis", "gain", "noise_std"):
        changes = (result.site.stacked(key) != site.stacked(key)).reshape(12, -1).any(axis=1)
        assert set(np.flatnonzero(changes)) <= set(indices)
    moves = result.site.stacked("position") - site.stacked("position")
    assert moves == pytest.approx(real.stacked("position") - REAL.stacked("position"), abs=0.02)
    before, after = (
        judged(*pair)
        for pair in ((site, recorded(REAL, "poses")), (result.site, recorded(real, "poses")))
    )
    assert after.median_error < 1.3 * before.median_error
    assert after.covered > 0.85


def test_a_replaced_anchor_may_be_reversed_and_stronger(site):
    old = REAL.anchors[6]
    real = with_anchor(REAL, 6, axis=-old.axis, gain=3 * old.gain)
    result = calibrate(site, recorded(real, "none", 200))
    assert result.mended == result.reversed == ("a7",)
    assert result.site.anchors[6].gain == pytest.approx(3 * site.anchors[6].gain, rel=0.02)


def test_a_site_that_still_fits_stays_as_it_is(site):
    result = calibrate(site, recorded(REAL, "none", 100, seed=3))
    assert result.mended == ()
    assert site_text(result.site) == site_text(site)


def test_a_survey_is_calibrated_as_a_whole():
    assert (
        calibrate(replace(ROOM, model_error=0.05), recorded(knocked(REAL, 4), "none")).mended
        is None
    )
