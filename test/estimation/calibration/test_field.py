from dataclasses import replace

import numpy as np
import pytest
from sites import poses, reference_room
from surveys import as_built, judged, recorded

from nf_localization.estimation.calibration import CalibrationSettings, calibrate
from nf_localization.estimation.calibration.fit.survey import Survey
from nf_localization.estimation.calibration.fit.unknowns import Patterns, Unknowns
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.formats import load_site, save_site
from nf_localization.model import Coupling, InputError, Plane
from nf_localization.model.windings import rectangle

ROOM = replace(reference_room(), bounds=[[0.5, 0.5, 0.3], [9.5, 9.5, 2.4]])
WIRED = with_anchors(ROOM, wire=[rectangle(a.position, a.axis, 0.8, 0.3) for a in ROOM.anchors])
STEEL = {"building": "steel_floor", "survey_error": 1.0}


@pytest.fixture(scope="module")
def over_steel():
    return calibrate(ROOM, recorded(ROOM, "poses", 800, **STEEL))


@pytest.mark.parametrize("site", [ROOM, WIRED], ids=["dipoles", "wires"])
def test_slopes_match_differences_of_whole_sites(site):
    rng, site = np.random.default_rng(0), replace(site, planes=[Plane([0, 0, -1], [0, 0, 1], 0.5)])
    patterns = Patterns(rng.uniform(-3, -1, (12, 4, 3)), rng.normal(0, 0.01, (12, 4, 2)))
    unknowns = Unknowns(
        Survey(site, CalibrationSettings(), np.ones(12, bool), 0.01), True, patterns
    )
    values, change = rng.normal(size=(2, len(unknowns.fitted)))
    positions, axes = poses(site, 5, rng)
    up, down = (
        Coupling(moved).amplitudes(positions, axes) + moved.stacked("offset")
        for moved in (unknowns.site(values + step * change) for step in (1e-5, -1e-5))
    )
    slopes = unknowns.slopes(values, positions, axes).times(change[:, None])[..., 0]
    assert slopes == pytest.approx((up - down) / 2e-5, rel=1e-3)


def test_a_steel_floor_is_found_and_costs_no_accuracy(over_steel):
    [floor] = [plane for plane in over_steel.site.planes if plane.normal[2] > 0.9]
    assert -0.4 < floor.point[2] < -0.05
    assert floor.strength > 0.8
    verdict = judged(over_steel.site, recorded(ROOM, "poses", 500, seed=99, **STEEL))
    assert verdict.median_error < 0.013
    assert verdict.ok > 0.9
    assert verdict.wrong <= 0.01
    assert 0.9 < verdict.covered < 0.995
    assert 0.7 < over_steel.expected_errors[1] / verdict.median_error < 2


def test_the_learnt_site_is_one_file_and_a_short_walk_does_not_replace_it(over_steel, tmp_path):
    save_site(over_steel.site, tmp_path / "site.yaml")
    site, walk = load_site(tmp_path / "site.yaml"), recorded(ROOM, "poses", 50, seed=5, **STEEL)
    assert judged(site, walk) == judged(over_steel.site, walk)
    with pytest.raises(InputError, match="worse than the given one"):
        calibrate(site, walk)


def test_lossy_metal_on_an_iq_site_makes_no_wrong_fix_ok():
    survey, lossy = replace(ROOM, amplitudes="iq"), STEEL | {"building_loss": 1.0}
    site = calibrate(survey, recorded(survey, "poses", 500, **lossy)).site
    verdict = judged(site, recorded(survey, "poses", 500, seed=99, **lossy))
    assert verdict.wrong <= 0.01
    assert verdict.ok > 0.8


def test_empty_space_gets_no_field_and_stays_a_version_1_file(tmp_path):
    save_site(calibrate(ROOM, recorded(as_built(ROOM), "poses", 400)).site, tmp_path / "site.yaml")
    assert "version: 2" not in (tmp_path / "site.yaml").read_text()


def test_the_covariance_holds_the_error_of_a_frame_that_only_the_survey_fixes():
    result = calibrate(ROOM, recorded(as_built(ROOM), "none", 400))
    shifts = Coupling(result.site).errors(*poses(ROOM, 50, np.random.default_rng(0))).shift
    assert 0.8 < np.sqrt(np.einsum("mii->m", shifts).mean()) / result.frame_shift < 2.5
    assert judged(result.site, recorded(as_built(ROOM), "poses", 500, seed=99)).covered > 0.85


def test_a_field_for_too_many_anchors_is_refused_if_it_is_asked_for():
    anchors = [replace(ROOM.anchors[n % 12], id=f"n{n}") for n in range(101)]
    with pytest.raises(InputError, match="at most 100 anchors"):
        calibrate(replace(ROOM, anchors=anchors), [], CalibrationSettings(fit="gain,field"))
