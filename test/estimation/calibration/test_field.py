from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sites import WAND, WET_FLOOR, poses, reference_room
from surveys import as_built, judged, recorded

from nf_localization.estimation.calibration import CalibrationSettings, calibrate
from nf_localization.estimation.calibration.fit.survey import Survey
from nf_localization.estimation.calibration.fit.unknowns import Patterns, Unknowns
from nf_localization.estimation.explanations.anchors import with_anchors
from nf_localization.estimation.explanations.equations import Equations
from nf_localization.estimation.explanations.frames import Frames
from nf_localization.estimation.explanations.poses import Poses
from nf_localization.formats import load_site, save_site
from nf_localization.model import Coupling, InputError, Plane
from nf_localization.model.readings import usable_readings
from nf_localization.model.site import has_sources
from nf_localization.model.windings import rectangle

ROOM = replace(reference_room(), bounds=[[0.5, 0.5, 0.3], [9.5, 9.5, 2.4]])
WIRED = with_anchors(ROOM, wire=[rectangle(a.position, a.axis, 0.8, 0.3) for a in ROOM.anchors])
STEEL = {"building": "steel_floor", "survey_error": 1.0}


@pytest.fixture(scope="module")
def over_steel():
    return calibrate(ROOM, recorded(ROOM, "poses", 800, **STEEL))


FLOOR = Plane([0, 0, -1], [0, 0, 1], 0.5)
WAVES = replace(ROOM, planes=[WET_FLOOR], frequency=13.56e6, radiation=True)


@pytest.mark.parametrize(
    "site",
    [
        replace(WIRED, planes=[FLOOR]),
        with_anchors(replace(WAVES, amplitudes="iq", agents=[WAND]), q_sign=[1, -1] * 6),
        replace(WAVES, amplitudes="magnitude"),
    ],
    ids=["wires", "coils and waves", "magnitudes"],
)
def test_slopes_match_differences_of_whole_sites(site):
    rng, parts = np.random.default_rng(0), 1 + (site.amplitudes == "iq")
    rotations = Rotation.random(5, random_state=1).as_matrix()
    truth = Poses(poses(site, 5, rng)[0], rotations, np.ones((5, 1)))
    readings = Coupling(site).amplitudes(truth.positions, truth.orientations(site))
    readings = usable_readings(site, readings * 1j if parts > 1 else np.abs(readings))
    frames = Frames.of(np.arange(5.0), readings, *truth[:2])
    patterns = Patterns(rng.uniform(-3, -1, (12, 4, 3)), rng.normal(0, 1e-5, (12, 4, 2)))
    unknowns = Unknowns(Survey(site, CalibrationSettings(), frames), True, patterns)
    values, weights = np.zeros(len(unknowns.fitted)), np.ones((5, parts * readings.shape[1])) / 1e-8
    here = Equations(unknowns.site(values), truth, frames, parts, weights)
    slopes, scale = unknowns.slopes(values, here), np.abs(here.predicted).max()
    for marks in (unknowns.departures, unknowns.amounts, unknowns.coils, unknowns.planes):
        marks(change := 0 * values)[:] = rng.normal(size=marks(values).shape)
        change *= unknowns.fitted
        up, down = (
            Equations(unknowns.site(step * change), truth, frames, parts, weights).residuals
            for step in (1e-4, -1e-4)
        )
        found = here.projection(weights).left_of(slopes.times(change[:, None]))[..., 0]
        assert np.abs(found).max() > 1e-8 * scale
        assert found == pytest.approx((down - up) / 2e-4, abs=1e-3 * np.abs(found).max())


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


def test_empty_space_gets_no_field_and_stays_a_version_1_file_that_states_its_errors(tmp_path):
    save_site(calibrate(ROOM, recorded(as_built(ROOM), "poses", 400)).site, tmp_path / "site.yaml")
    assert "version" not in (tmp_path / "site.yaml").read_text()
    site = load_site(tmp_path / "site.yaml")
    assert not any([site.planes, site.error_map, site.agents, has_sources(site)])
    misses = np.linalg.norm(site.stacked("position") - as_built(ROOM).stacked("position"), axis=1)
    assert 0.5 < np.sqrt(np.mean((misses / site.stacked("errors")[:, 0]) ** 2)) < 1.6


def test_the_covariance_holds_the_error_of_a_frame_that_only_the_survey_fixes():
    result = calibrate(ROOM, recorded(as_built(ROOM), "none", 400))
    shifts = Coupling(result.site).errors(*poses(ROOM, 50, np.random.default_rng(0))).shift
    assert 0.8 < np.sqrt(np.einsum("mii->m", shifts).mean()) / result.frame_shift < 2.5
    assert judged(result.site, recorded(as_built(ROOM), "poses", 500, seed=99)).covered > 0.85


def test_a_field_for_too_many_anchors_is_refused_if_it_is_asked_for():
    anchors = [replace(ROOM.anchors[n % 12], id=f"n{n}") for n in range(101)]
    with pytest.raises(InputError, match="at most 100 anchors"):
        calibrate(replace(ROOM, anchors=anchors), [], CalibrationSettings(fit="gain,field"))
