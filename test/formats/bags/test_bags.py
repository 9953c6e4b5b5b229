import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from sites import REPOSITORY, reference_room

from nf_localization.formats import BagTopics, read_recording, write_recording
from nf_localization.model import InputError, InputWarning
from nf_localization.simulation import SimulationSettings, Simulator

typesys = pytest.importorskip("rosbags.typesys")

ROOM = reference_room()
DRIVE = Simulator(ROOM, SimulationSettings(path="wheeled", coil_axis=(1, 0, 1))).take(101)


@pytest.fixture
def edited_bag(tmp_path):
    """The drive as an SQLite file, changed by SQL in which {odom} stands for that topic's rows."""

    def edit(script, recording=DRIVE):
        path = tmp_path / "drive.db3"
        write_recording(recording, ROOM, path)
        rows = "topic_id = (SELECT id FROM topics WHERE name = '/{}')".format
        with closing(sqlite3.connect(path)) as database:
            database.executescript(script.format(odom=rows("odom"), frames=rows("amplitudes")))
        return path

    return edit


def assert_same(recording, expected):
    for name, array in expected._arrays().items():
        np.testing.assert_allclose(getattr(recording, name), array, rtol=1e-12, atol=1e-14)


def test_our_definition_is_that_of_the_message_file():
    from nf_localization.formats.bags.message_types import AMPLITUDES, typestore

    text = (REPOSITORY / "msg" / "AnchorAmplitudes.msg").read_text()
    assert (
        typesys.get_types_from_msg(text, AMPLITUDES)[AMPLITUDES]
        == typestore().fielddefs[AMPLITUDES]
    )


@pytest.mark.parametrize(
    ("name", "storage"), [("a.mcap", None), ("a.db3", None), ("a", "mcap"), ("a", "sqlite3")]
)
def test_written_bag_reads_back(tmp_path, name, storage):
    site = replace(ROOM, amplitudes="iq")
    drive = replace(DRIVE, amplitudes=DRIVE.amplitudes * (0.6 + 0.8j))
    write_recording([drive[:40], drive[40:]], site, tmp_path / name, storage)
    assert_same(read_recording(tmp_path / name, site), drive)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_bag_needs_no_message_definitions(edited_bag):
    as_in_humble = "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
    assert_same(read_recording(edited_bag(as_in_humble), ROOM), DRIVE)


def test_odometry_at_its_own_rate_is_interpolated_across_half_a_turn(edited_bag):
    yaws = np.angle(np.exp(1j * (3 + DRIVE.t)))
    drive = replace(DRIVE, odometry=np.column_stack([DRIVE.t, -DRIVE.t, yaws]))
    bag = edited_bag("DELETE FROM messages WHERE {odom} AND timestamp % 100000000", drive)
    assert_same(read_recording(bag, ROOM), drive)


def test_odometry_is_not_made_up_in_a_silence_or_after_its_end(edited_bag):
    silent = "timestamp BETWEEN 0.5e9 AND 1e9 OR timestamp > 1.9e9"
    bag = edited_bag(f"DELETE FROM messages WHERE {{odom}} AND ({silent})")
    unknown = np.isnan(read_recording(bag, ROOM).odometry).all(axis=1)
    assert np.flatnonzero(unknown).tolist() == [*range(25, 51), *range(96, 101)]


def test_poses_follow_the_frames_when_the_clock_is_reset(edited_bag):
    looped = replace(DRIVE, t=np.arange(101) % 70 / 50)
    assert_same(
        read_recording(edited_bag("UPDATE messages SET timestamp = id", looped), ROOM), looped
    )


def test_namespaces_keep_robots_apart(edited_bag):
    bag = edited_bag("""
        INSERT INTO topics SELECT 99, '/two/amplitudes', type, serialization_format,
            offered_qos_profiles, type_description_hash FROM topics WHERE name = '/amplitudes';
        INSERT INTO messages SELECT id + 9999, 99, timestamp, data FROM messages WHERE {frames};
        UPDATE topics SET name = '/one' || name WHERE id < 99;
    """)
    with pytest.raises(InputError, match="/one/amplitudes, /two/amplitudes; choose one"):
        read_recording(bag, ROOM)
    with pytest.raises(InputError, match="no topic /odom of the right type; choose from /one/odom"):
        read_recording(bag, ROOM, BagTopics(topic="/two/amplitudes", odom_topic="/odom"))
    assert_same(read_recording(bag, ROOM, BagTopics(topic="one/amplitudes")), DRIVE)
    other = read_recording(bag, ROOM, BagTopics(topic="/two/amplitudes", odom_topic="/one/odom"))
    assert other.positions is None
    np.testing.assert_allclose(other.odometry, DRIVE.odometry, atol=1e-14)


def test_a_malformed_message_is_a_frame_without_readings(edited_bag):
    drive = replace(DRIVE, amplitudes=DRIVE.amplitudes.copy())
    drive.amplitudes[4, 2] = np.inf
    with pytest.warns(InputWarning, match="1 of 101 messages.*message 5: infinite reading"):
        amplitudes = read_recording(edited_bag("", drive), ROOM).amplitudes
    assert np.isnan(amplitudes[4]).all()
    assert np.isnan(amplitudes).sum() == 12


def test_truth_in_another_frame_is_ignored(edited_bag):
    with pytest.warns(InputWarning, match="its frame is 'map' and the site's is 'lab'"):
        assert read_recording(edited_bag(""), replace(ROOM, frame_id="lab")).positions is None


@pytest.mark.parametrize(
    ("script", "kind", "message"),
    [
        ("", "iq", "no message on /amplitudes fits the site; message 1: no quadrature"),
        ("DELETE FROM messages WHERE {frames}", "signed", "no topic has AnchorAmplitudes"),
        ("UPDATE messages SET data = substr(data, 1, 30)", "signed", "cannot be read"),
        ("DROP TABLE topics", "signed", "cannot be read"),
    ],
)
def test_unusable_bags_are_named(edited_bag, script, kind, message):
    with pytest.raises(InputError, match=r"drive\.db3: .*" + message):
        read_recording(edited_bag(script), replace(ROOM, amplitudes=kind))


@pytest.mark.parametrize("name", ["run#1", "why?", "100%25"])
def test_a_name_that_means_more_in_a_uri_writes_no_other_file(tmp_path, name):
    write_recording(DRIVE, ROOM, tmp_path / name, "sqlite3")
    write_recording(DRIVE, ROOM, tmp_path / name / "single.db3")
    assert_same(read_recording(tmp_path / name, ROOM), DRIVE)
    assert_same(read_recording(tmp_path / name / "single.db3", ROOM), DRIVE)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["a.mcap", "a.db3"])
@pytest.mark.parametrize("start", [0, 1.7e9])
def test_frames_keep_their_order_where_time_goes_back(tmp_path, name, start):
    looped = replace(DRIVE, t=start + np.arange(101) % 70 / 32)
    write_recording(looped, ROOM, tmp_path / name)
    assert_same(read_recording(tmp_path / name, ROOM), looped)


def test_poses_that_arrive_out_of_order_are_sorted(edited_bag):
    bag = edited_bag("UPDATE messages SET timestamp = 530000000 WHERE {odom} AND timestamp = 5e8")
    assert_same(read_recording(bag, ROOM), DRIVE)


def test_a_folder_replaces_no_file_and_is_read_by_its_own_name(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="existing file"):
        write_recording(DRIVE, ROOM, tmp_path / "notes", "mcap")
    write_recording(DRIVE, ROOM, tmp_path / "bag", "mcap")
    with pytest.raises(InputError, match="name the bag's folder"):
        read_recording(tmp_path / "bag" / "metadata.yaml", ROOM)
