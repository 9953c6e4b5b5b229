from dataclasses import replace

import numpy as np
import pytest
from sites import poses, reference_room

from nf_localization.model import (
    Coupling,
    fisher_information,
    orientation_error_bound,
    position_error_bound,
)
from nf_localization.model.link_budget import PAPER_CIRCUIT

ROOM = reference_room()


def spherical_information(position, azimuth, polar):
    """The paper's own parameters, by finite differences."""

    def readings(x, y, z, phi, theta):
        axis = [np.cos(phi) * np.sin(theta), np.sin(phi) * np.sin(theta), np.cos(theta)]
        return Coupling(ROOM).amplitudes([x, y, z], axis) / ROOM.stacked("noise_std")

    pose = np.array([*position, azimuth, polar])
    rows = np.array([readings(*pose + h) - readings(*pose - h) for h in 1e-6 * np.eye(5)]) / 2e-6
    return rows @ rows.T


def test_bounds_agree_with_the_papers_parameters():
    position, azimuth, polar = [3, 6, 1], 0.7, 1.1
    axis = [np.cos(azimuth) * np.sin(polar), np.sin(azimuth) * np.sin(polar), np.cos(polar)]
    information = spherical_information(position, azimuth, polar)
    arcs = np.array([np.sin(polar) ** 2, 1])
    variances = np.diag(np.linalg.inv(information))
    pose = (ROOM, position, axis)
    assert fisher_information(*pose)[:3, :3] == pytest.approx(information[:3, :3], rel=1e-6)
    assert position_error_bound(*pose) ** 2 == pytest.approx(variances[:3].sum(), rel=1e-6)
    assert orientation_error_bound(*pose) ** 2 == pytest.approx(variances[3:] @ arcs, rel=1e-6)
    assert position_error_bound(*pose, axis_known=True) ** 2 == pytest.approx(
        np.trace(np.linalg.inv(information[:3, :3])), rel=1e-6
    )
    assert orientation_error_bound(*pose, position_known=True) ** 2 == pytest.approx(
        np.diag(np.linalg.inv(information[3:, 3:])) @ arcs, rel=1e-6
    )


def test_reference_room_has_a_median_bound_of_12_mm():
    bounds = position_error_bound(ROOM, *poses(ROOM, 20000, np.random.default_rng(0)))
    assert np.median(bounds) == pytest.approx(0.012, rel=0.04)


def test_more_unknowns_and_model_error_raise_the_bound():
    pose = poses(ROOM, 100, np.random.default_rng(0))
    for site in (replace(ROOM, agent_gain="free"), replace(ROOM, model_error=0.01)):
        assert (position_error_bound(site, *pose) > position_error_bound(ROOM, *pose)).all()


def test_bound_is_finite_for_an_upright_coil_beside_an_anchor():
    beside = ROOM.anchors[0].position + np.array([0.01, 0.02, 0.01])
    assert 0 < position_error_bound(ROOM, beside, [0, 0, 1]) < 1


def test_bound_is_infinite_where_the_pose_is_undetermined():
    anchors = [replace(anchor, position=[0, 0, 0]) for anchor in ROOM.anchors]
    assert position_error_bound(replace(ROOM, anchors=anchors), [1, 2, 1], [0, 0, 1]) == np.inf
    assert position_error_bound(ROOM, ROOM.anchors[0].position, [0, 0, 1]) == np.inf


def test_link_budget_follows_the_papers_formulas():
    assert 20 * np.log10(PAPER_CIRCUIT.gain) + 30 == pytest.approx(-35.3, abs=0.05)
    assert 20 * np.log10(PAPER_CIRCUIT.noise_std) + 30 == pytest.approx(-138.8, abs=0.05)
