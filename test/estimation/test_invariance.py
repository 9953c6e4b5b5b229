"""Moving, turning or rescaling a site, or reordering its anchors, changes the fix accordingly."""

import itertools
from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.spatial.transform import Rotation
from sites import reference_room

from nf_localization.estimation import Localizer
from nf_localization.simulation import random_poses, simulate_readings

ROOM = reference_room()
SITES = st.sampled_from(
    [
        ROOM,
        replace(ROOM, model_error=0.01),
        replace(ROOM, agent_gain="free"),
        replace(ROOM, amplitudes="iq"),
    ]
)
SEEDS = st.integers(0, 2**32 - 1)
examples = settings(max_examples=40, deadline=None, derandomize=True)


def assert_equivalent(site, seed, *, turn=None, shift=0.0, length=1.0, unit=1.0, order=range(12)):
    turn, order = np.eye(3) if turn is None else turn, list(order)

    def moved(points):
        return length * points @ turn.T + shift

    anchors = [
        replace(
            anchor,
            position=moved(anchor.position),
            axis=turn @ anchor.axis,
            gain=anchor.gain * unit * length**3,
            noise_std=anchor.noise_std * unit,
        )
        for anchor in (site.anchors[index] for index in order)
    ]
    corners = moved(np.array(list(itertools.product(*site.bounds.T))))
    other = replace(site, anchors=anchors, bounds=[corners.min(axis=0), corners.max(axis=0)])
    rng = np.random.default_rng(seed)
    # Away from the walls: there, turned bounds rightly admit other mirror images.
    poses = random_poses(replace(site, bounds=[[2.5, 2.5, 0], [7.5, 7.5, 3]]), 20, rng)
    frames = simulate_readings(site, *poses, rng)
    before = Localizer(site).locate_many(frames)
    after = Localizer(other).locate_many(unit * frames[:, order])

    assert (after.status == before.status).all()
    np.testing.assert_allclose(after.chi2, before.chi2, atol=0.01)
    sigmas = np.sqrt(np.einsum("mii->m", after.covariance[:, :3, :3]))
    assert (np.linalg.norm(after.position - moved(before.position), axis=1) < 0.1 * sigmas).all()
    alignment = (after.axis * (before.axis @ turn.T)).sum(axis=1)
    assert ((alignment if site.amplitudes == "signed" else np.abs(alignment)) > 1 - 1e-6).all()
    change = block_diag(length * turn, turn)
    expected = (change @ before.covariance @ change.T)[:, :3, :3]
    assert (
        np.abs(after.covariance[:, :3, :3] - expected).max(axis=(1, 2)) < 0.05 * sigmas**2
    ).all()


@examples
@given(SITES, SEEDS, st.tuples(*[st.floats(-1e6, 1e6)] * 3))
def test_moving(site, seed, shift):
    assert_equivalent(site, seed, shift=np.array(shift))


@examples
@given(SITES, SEEDS, st.tuples(*[st.floats(-3, 3)] * 3))
def test_turning(site, seed, rotation):
    assert_equivalent(site, seed, turn=Rotation.from_rotvec(rotation).as_matrix())


@examples
@given(SITES, SEEDS, st.floats(-4, 4), st.floats(-15, 15))
def test_rescaling(site, seed, length, unit):
    assert_equivalent(site, seed, length=10**length, unit=10**unit)


@examples
@given(SITES, SEEDS, st.permutations(range(12)))
def test_reordering(site, seed, order):
    assert_equivalent(site, seed, order=order)
