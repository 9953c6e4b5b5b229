from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sites import reference_room

from nf_localization.model import InputError, InputWarning
from nf_localization.model.recording import Recording
from nf_localization.model.rotations import wrapped
from nf_localization.simulation import SimulationSettings, Simulator, random_poses

ROOM = reference_room()
BOXES = {
    "room": ROOM.bounds,
    "desk": [[0.5, -0.1, 0.64], [0.7, 0.1, 0.7]],
    "corridor": [[1000, 0, 0], [1060, 2, 3]],
}


def simulate(site=ROOM, frames=6000, **settings):
    return Simulator(site, SimulationSettings(**settings)).take(frames)


def test_random_poses_are_uniform():
    positions, axes = random_poses(ROOM, 5000, np.random.default_rng(0))
    np.testing.assert_allclose(np.linalg.norm(axes, axis=1), 1)
    for shares in (*(positions / ROOM.bounds[1]).T, *((axes + 1) / 2).T):
        assert stats.kstest(shares, "uniform").pvalue > 0.001


@pytest.mark.parametrize("path", ["random", "tumble", "wheeled"])
def test_frames_do_not_depend_on_the_chunks(path):
    site = replace(ROOM, amplitudes="iq", model_error=0.01)
    simulator = Simulator(site, SimulationSettings(path=path))
    pieces = Recording.concatenate(simulator.take(count) for count in (0, 1, 7, 0, 8992))
    for name, expected in vars(simulate(site, 9000, path=path)).items():
        np.testing.assert_array_equal(getattr(pieces, name), expected)
    assert not np.array_equal(simulate(site, 5, path=path, seed=1).positions, pieces.positions[:5])


@pytest.mark.filterwarnings("ignore:the default coil_offset")
@pytest.mark.parametrize("path", ["tumble", "wheeled"])
@pytest.mark.parametrize("box", BOXES)
def test_paths_roam_inside_any_box_at_their_speed(path, box):
    site = replace(ROOM, bounds=BOXES[box])
    run = simulate(site, path=path, rate=10.0)
    sides = np.ptp(site.bounds, axis=0)
    shares = (run.positions - site.bounds[0]) / sides
    assert np.abs(shares - 0.5).max() <= 0.5 + 1e-9
    assert (np.ptp(shares, axis=0)[: 3 if path == "tumble" else 2] > 0.6).all()
    places = run.positions if path == "tumble" else run.base_poses[:, :2]
    speeds = 10 * np.linalg.norm(np.diff(places, axis=0), axis=1) / (0.07 * sides.max())
    assert 0.9 < speeds.max() <= 1 + 1e-9


def test_tumbling_axis_turns_smoothly_every_way():
    axes = simulate().axes
    assert np.abs(np.diff(axes, axis=0)).max() < 0.02
    assert (np.ptp(axes, axis=0) > 1.9).all()


def test_wheeled_base_drives_forwards_and_turns_both_ways():
    base = simulate(path="wheeled").base_poses
    steps = np.diff(base, axis=0)
    turns = wrapped(steps[:, 2])
    slip = wrapped(np.arctan2(steps[:, 1], steps[:, 0]) - base[:-1, 2] - turns / 2)
    assert np.abs(slip).max() < 1e-3
    assert 50 * turns.min() < -0.3
    assert 50 * turns.max() > 0.3


@pytest.mark.parametrize(
    ("settings", "offset", "axis"),
    [
        ({}, (0.2, 0, 0.5), (0, 0, 1)),
        ({"coil_offset": (0, 0.3, 0), "coil_axis": (3, 0, 4)}, (0, 0.3, 0), (0.6, 0, 0.8)),
    ],
)
def test_coil_rides_on_the_base(settings, offset, axis):
    run = simulate(frames=500, path="wheeled", **settings)
    heading = np.exp(1j * run.base_poses[:, 2])
    arms = run.positions - run.base_poses * [1, 1, 0]
    for vectors, (ahead, left, up) in ((arms, offset), (run.axes, axis)):
        level = vectors[:, 0] + 1j * vectors[:, 1]
        np.testing.assert_allclose(level, heading * (ahead + 1j * left), atol=1e-12)
        np.testing.assert_allclose(vectors[:, 2], up)


def test_default_mount_is_adapted_to_a_desk_and_says_so():
    with pytest.warns(InputWarning, match="0.004 0 0.65"):
        simulator = Simulator(
            replace(ROOM, bounds=BOXES["desk"]), SimulationSettings(path="wheeled")
        )
    assert simulator.coil_offset == pytest.approx([0.004, 0, 0.65])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"coil_offset": (0, 0, 4)}, "z = 4 m, outside the bounds"),
        ({"coil_offset": (6, 0, 1)}, "cannot turn inside the bounds"),
        ({"coil_axis": (0, 0, 0)}, "coil_axis is zero"),
        ({"fault": "dead"}, "needs fault_anchor"),
        ({"fault": "dead", "fault_anchor": "b1"}, "an id of the site"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        simulate(path="wheeled", **settings)
