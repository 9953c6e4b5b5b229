"""What users have stored must open in every later release, with the same meaning.

The files in released/ are never edited or written again. A changed format adds a file.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sites import REPOSITORY

from nf_localization.formats import ReadSettings, load_site, read_recording, read_trajectory
from nf_localization.formats.tables.fixes import FIXES_HEADER
from nf_localization.formats.tables.poses import POSES_HEADER
from nf_localization.formats.tables.survey import read_survey

pytestmark = pytest.mark.filterwarnings(
    "error::nf_localization.model.InputWarning",
    "ignore:.*every_key.yaml. at 13.56 MHz this site is too large for the near field",
)

RELEASED = Path(__file__).with_name("released")
TIMES = [1700000000.25, 1700000000.5]
IN_PHASE = [
    [1.5e-4, -2e-5, 3e-4, 4e-5, -5e-4, 6e-6],
    [2.5e-4, np.nan, 3.5e-4, 4.5e-5, -5.5e-4, 7e-6],
]
QUADRATURE = [
    [1e-5, 2e-6, -3e-5, 4e-6, 5e-5, -6e-7],
    [1.5e-5, np.nan, -3.5e-5, 4.5e-6, 5.5e-5, -7e-7],
]
MESSAGES = {
    "AnchorAmplitudes": [
        "std_msgs/Header header",
        "string[] anchor_ids",
        "float64[] amplitudes",
        "float64[] quadrature",
    ],
    "Fix": [
        'string OK="ok"',
        'string AMBIGUOUS="ambiguous"',
        'string POOR_FIT="poor_fit"',
        'string NO_FIX="no_fix"',
        "std_msgs/Header header",
        "string child_frame_id",
        "string status",
        "string reason",
        "geometry_msgs/PoseWithCovariance pose",
        "float64 chi2",
        "float64 agent_gain",
        "string[] anchor_ids",
        "float64[] residuals",
        "string[] excluded",
        "uint32 iterations",
        "float64 solve_time",
        "float64 latency",
    ],
}


def read(name, amplitudes, **settings):
    if name.endswith((".mcap", ".db3")):
        pytest.importorskip("rosbags")
    site = replace(load_site(RELEASED / "every_key.yaml"), amplitudes=amplitudes)
    return read_recording(RELEASED / name, site, ReadSettings(**settings))


@pytest.mark.parametrize("name", ["every_key.yaml", "saved.yaml"])
def test_site(name):
    site = load_site(RELEASED / name)
    assert (site.frame_id, site.amplitudes, site.agent_gain) == ("lab", "iq", "free")
    assert (site.bounds.tolist(), site.model_error) == ([[-1, 0, 0.25], [4, 3, 2]], 0.02)
    assert site.ids == ("door", "007", "süd", "lamp", "floor", "=west")
    positions = [[0, 0, 1], [4, 0, 2], [2, 0, 0.5], [2, 1, 2], [1, 1, 0], [-1, 3, 1]]
    axes = [[0, 1, 0], [-0.6, 0.8, 0], [0, 1, 0], [0, 0, 1], [0, 0, 1], [1, 0, 0]]
    assert_array_equal(site.stacked("position"), positions)
    assert_allclose(site.stacked("axis"), axes)
    assert_allclose(site.stacked("gain"), [5e-4, 6e-4, 5e-4, 5e-4, 5e-4, 5.39566e-4], rtol=1e-6)
    assert_allclose(
        site.stacked("noise_std"), [1e-8, 2e-8, 1e-8, 1e-8, 1e-8, 3.554067e-9], rtol=1e-6
    )
    assert_array_equal(site.stacked("phase"), [0, 0.5, 0, 0, 0, 0])


@pytest.mark.parametrize("name", ["every_key.yaml", "saved.yaml"])
def test_coil_shapes(name):
    dipole, _, circle, rectangle, wire, _ = (a.wire for a in load_site(RELEASED / name).anchors)
    assert dipole is None
    assert_allclose(np.linalg.norm(circle - [2, 0, 0.5], axis=1), 0.25, rtol=0.01)
    corners = [[1.75, 0.5, 2], [1.75, 1.5, 2], [2.25, 0.5, 2], [2.25, 1.5, 2]]
    assert_allclose(sorted(rectangle.tolist()), corners)
    assert_array_equal(wire, [[0, 0, 0], [3, 0, 0], [0, 3, 0]])


@pytest.mark.parametrize("name", ["drive.csv", "drive.csv.gz", "drive.mcap"])
def test_recording_with_all_optional_parts(name):
    drive = read(name, "signed")
    assert_array_equal(drive.t, TIMES)
    assert_array_equal(drive.amplitudes, IN_PHASE)
    assert_array_equal(drive.positions, [[1, 2, 0.5], [1.25, 2, 0.75]])
    assert_allclose(drive.axes, [[0, 0, 1], [0.6, 0, 0.8]], atol=1e-14)
    assert_allclose(drive.odometry, [[0, 0.125, 0.5], [0.25, 0.125, -3]])
    assert_allclose(drive.base_poses, [[0.75, 2, 1.5], [1, 1.75, -2]])


@pytest.mark.parametrize("name", ["iq.csv", "iq.db3"])
def test_iq_recording(name):
    recording = read(name, "iq")
    assert_array_equal(recording.t, TIMES)
    assert_array_equal(recording.amplitudes.real, IN_PHASE)
    assert_array_equal(recording.amplitudes.imag, QUADRATURE)
    assert recording.positions is recording.odometry is None


@pytest.mark.parametrize("name", ["every_key_2.yaml", "saved_2.yaml"])
def test_site_of_version_2(name):
    site = load_site(RELEASED / name)
    assert (site.agent_gain, site.frequency) == ("drifting", 125e3)
    assert [anchor.offset for anchor in site.anchors[:2]] == [1e-7 - 2e-7j, 3e-7 + 4e-7j]
    assert_array_equal(site.stacked("full_scale"), [2e-3, 2e-3, 1e-3, 2e-3, 2e-3, 2e-3])
    assert_array_equal(site.stacked("delay"), [-0.004, 0.004, 0, 0, 0, 0])
    planes = [
        (plane.point.tolist(), plane.normal.tolist(), plane.strength) for plane in site.planes
    ]
    assert planes == [([0, 0, -0.15], [0, 0, 1], 1), ([0, 0, 3], [0, 0, -1], -0.5)]
    assert_array_equal(site.anchors[3].sources, [[2, 1, 4, 0.01], [-3, 1, 1, -0.02]])
    assert_array_equal(site.error_map.origin, [-1, 0, 0.25])
    assert_array_equal(site.error_map.steps, np.diag([5, 3, 1.75]))
    assert_allclose(site.error_map.nodes[..., 0] * 100, [[[1, 2], [3, 4]], [[5, 6], [7, 8]]])
    assert_allclose(site.error_map.nodes[1, 0, 1, 1:] * 1e3, [2, 3, 4, 0.5, 0.6, 7, 0.8, 9, 1])


@pytest.mark.parametrize("name", ["every_key_3.yaml", "saved_3.yaml"])
def test_site_of_version_3(name):
    site = load_site(RELEASED / name)
    agents = [(agent.id, agent.frequency, agent.channel) for agent in site.agents]
    assert agents == [("007", 19000.5, 2), ("cart", None, None)]
    assert [anchor.frequency for anchor in site.anchors] == [8000, 8200, *[None] * 4]
    assert [anchor.channel for anchor in site.anchors] == [None, 9, 2, *[None] * 3]


@pytest.mark.parametrize("name", ["coils.yaml", "saved_coils.yaml"])
def test_site_with_several_coils_and_complex_fields(name):
    site = load_site(RELEASED / name)
    (u, v), [plane] = site.body.coils, site.planes
    assert (site.radiation, site.frequency, site.body.level) == (True, 5e5, True)
    assert (plane.strength, plane.layers.tolist()) == (0.25, [[0.5, 0.125, -0.375]])
    assert [(a.clock, a.q_sign) for a in site.anchors] == [("", 1), ("far", -1), ("", 1)]
    assert_array_equal([u.position, u.axis, v.position], [[0.03, 0, 0], [1, 0, 0], [0, 0, 0]])
    assert_array_equal([v.axis, v.width_direction], [[0, 0, 1], [0, 1, 0]])
    assert (u.gain, u.diameter, u.channel) == (1, 0.1, 3)
    assert (v.gain, v.sides, v.frequency) == (0.8, (0.2, 0.1), 21500)


@pytest.mark.parametrize("name", ["coils.csv", "coils.mcap", "coils.log"])
def test_recording_of_several_coils(name):
    if name.endswith(".mcap"):
        pytest.importorskip("rosbags")
    recording = read_recording(RELEASED / name, load_site(RELEASED / "coils.yaml"))
    assert_array_equal(recording.t, [0.25, 0.5])
    assert_array_equal(recording.amplitudes, np.add(IN_PHASE, np.multiply(1j, QUADRATURE)))
    if name != "coils.log":
        assert_array_equal(recording.positions, [[1, 0.5, 0], [1.25, 0.5, 0.25]])
        assert_allclose(recording.quaternions, [[0, 0, 0.6, 0.8], [0.6, 0, 0, 0.8]])
        assert_allclose(recording.axes, [[0, 0, 1], [0, -0.96, 0.28]], atol=1e-14)


def test_survey():
    anchors = read_survey(RELEASED / "survey.csv", "", {"gain": 1, "noise_std": 1}).anchors
    for found, expected in zip(anchors, load_site(RELEASED / "saved.yaml").anchors, strict=True):
        assert found.id == expected.id
        for key in ("position", "axis", "gain", "noise_std"):
            assert_allclose(getattr(found, key), getattr(expected, key), rtol=1e-6)


def test_logs_of_a_receiver():
    checksummed, plain = read("checksummed.log", "iq"), read("plain.log", "iq", frame_rate=4)
    assert_array_equal([checksummed.t, plain.t], [[0.25, 0.5], [0, 0.25]])
    for log in (checksummed, plain):
        assert_array_equal(log.amplitudes, np.add(IN_PHASE, np.multiply(1j, QUADRATURE)))


def test_reference_trajectory():
    reference = read_trajectory(RELEASED / "reference.tum")
    assert_array_equal(reference.t, TIMES)
    assert_array_equal(reference.positions, [[0.75, 2, 0], [1, 1.75, 0.125]])
    assert_allclose(reference.quaternions, [[0, 0, 0.6, 0.8], [0, 0, 0, 1]])


def test_messages_keep_their_fields_in_order():
    """Any change, an added field too, makes recorded bags unplayable. Add a new message instead."""
    found = {}
    for path in (REPOSITORY / "msg").glob("*.msg"):
        lines = (line.partition("#")[0].split() for line in path.read_text().splitlines())
        found[path.stem] = [" ".join(words) for words in lines if words]
    assert found == MESSAGES


def test_results_keep_their_columns_and_add_new_ones_last():
    covariance = "cov_xx,cov_xy,cov_xz,cov_yy,cov_yz,cov_zz"
    assert FIXES_HEADER.startswith(f"t,status,x,y,z,ox,oy,oz,{covariance},chi2,excluded")
    assert POSES_HEADER.startswith(
        f"t,x,y,z,yaw,status,ox,oy,oz,{covariance},cov_xyaw,cov_yyaw,cov_yawyaw,"
        "odometry_scale_error,odometry_yaw_bias,excluded"
    )
