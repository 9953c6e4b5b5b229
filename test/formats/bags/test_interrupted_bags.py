"""What a real recorder leaves, also after a kill or a power cut."""

import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sites import reference_room

from nf_localization.formats import read_recording, write_recording
from nf_localization.model import InputError, InputWarning
from nf_localization.simulation import Simulator

rosbag2 = pytest.importorskip("rosbags.rosbag2")

pytestmark = pytest.mark.filterwarnings("error::nf_localization.model.InputWarning")

ROOM = reference_room()
WALK = Simulator(ROOM).take(200)


def frames_of(path):
    """How many frames are read. They must be the first of the walk, unchanged."""
    amplitudes = read_recording(path, ROOM).amplitudes
    assert_array_equal(amplitudes, WALK.amplitudes[: len(amplitudes)])
    return len(amplitudes)


def edit(path, script):
    with closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def written_by_mcap(path, compression):
    """In small chunks, beside a topic whose definition rosbag2 could not find."""
    writer_module = pytest.importorskip("mcap.writer")
    write_recording(WALK, ROOM, source := path.with_name("source.db3"))
    with rosbag2.Reader(source) as reader, path.open("wb") as file:
        kind = writer_module.CompressionType[compression]
        writer = writer_module.Writer(file, chunk_size=20_000, compression=kind)
        writer.start("ros2")
        writer.register_channel("/feedback", "cdr", writer.register_schema("a/b/C", "unknown", b""))
        channels = {
            c.id: writer.register_channel(
                c.topic, "cdr", writer.register_schema(c.msgtype, "", b"")
            )
            for c in reader.connections
        }
        for connection, received, data in reader.messages():
            writer.add_message(channels[connection.id], received, data, received)
        writer.finish()
    return path.read_bytes()


def test_a_killed_recorders_log_is_read_and_left_as_it_is(tmp_path):
    write_recording(WALK, ROOM, live := tmp_path / "live.db3")
    edit(live, "CREATE TABLE later AS SELECT * FROM messages WHERE timestamp >= 2e9")
    edit(live, "DELETE FROM messages WHERE timestamp >= 2e9; PRAGMA journal_mode = WAL")
    (bag := tmp_path / "bag").mkdir()
    with closing(sqlite3.connect(live)) as recorder:
        recorder.executescript("INSERT INTO messages SELECT * FROM later")
        for ending in ("", "-wal"):
            shutil.copy(f"{live}{ending}", bag / f"bag_0.db3{ending}")
    before = {file: file.read_bytes() for file in bag.iterdir()}
    assert frames_of(bag) == frames_of(bag / "bag_0.db3") == 200
    assert {file: file.read_bytes() for file in bag.iterdir()} == before


def test_other_topics_and_metadata_do_not_matter(tmp_path):
    write_recording(WALK, ROOM, bag := tmp_path / "bag", "sqlite3")
    edit(
        bag / "bag.db3",
        """INSERT INTO topics VALUES (9, '/feedback', 'a/b/C', 'other', '', '');
        INSERT INTO message_definitions VALUES (9, 'a/b/C', 'unknown', '', '');
        UPDATE topics SET offered_qos_profiles = '- history: 3'""",
    )
    assert frames_of(bag) == 200
    (bag / "metadata.yaml").write_text("rosbag2_bagfile_information:\n  vers")
    assert frames_of(bag) == 200
    written_by_mcap(tmp_path / "a.mcap", "ZSTD")
    assert frames_of(tmp_path / "a.mcap") == 200


@pytest.mark.parametrize("padding", [0, 50_000])
@pytest.mark.parametrize(("compression", "loss"), [("NONE", 6), ("ZSTD", 60), ("LZ4", 60)])
def test_an_mcap_file_gives_what_it_has_wherever_it_is_cut(tmp_path, compression, loss, padding):
    """Even an unfinished chunk gives its messages, unless it is compressed."""
    content = written_by_mcap(path := tmp_path / "a.mcap", compression)
    for share in np.linspace(0.3, 0.9, 7):
        path.write_bytes(content[: int(share * len(content))] + bytes(padding))
        with pytest.warns(InputWarning, match="cut off"):
            assert 200 * share - loss < frames_of(path) < 200


def test_an_sqlite_file_that_is_cut_gives_what_it_has(tmp_path):
    write_recording(WALK, ROOM, path := tmp_path / "a.db3")
    content = path.read_bytes()
    for cut in range(len(content) * 2 // 3, len(content) - 9000, 3001):
        path.write_bytes(content[:cut])
        with pytest.warns(InputWarning, match="cut off"):
            assert 80 < frames_of(path) <= 200


def test_parts_are_read_in_the_order_of_their_numbers(tmp_path):
    for part in range(11):
        write_recording(WALK[part * 10 :][:10], ROOM, tmp_path / f"run_{part}.db3")
    assert frames_of(tmp_path) == 110
    (tmp_path / "run_11.db3").touch()
    with pytest.warns(InputWarning, match="run_11.db3 cannot be read"):
        assert frames_of(tmp_path) == 110
    (tmp_path / "other.mcap").touch()
    with pytest.raises(InputError, match="several bags"):
        frames_of(tmp_path)


def test_what_the_metadata_list_in_vain_is_told(tmp_path):
    write_recording(WALK, ROOM, bag := tmp_path / "bag", "sqlite3")
    edit(bag / "bag.db3", "DELETE FROM messages WHERE timestamp >= 3e9")
    with pytest.warns(InputWarning, match="50 of the 200 messages"):
        assert frames_of(bag) == 150


@pytest.mark.parametrize("mode", ["FILE", "MESSAGE"])
def test_compressed_bags(tmp_path, mode):
    write_recording(WALK, ROOM, source := tmp_path / "source.db3")
    writer = rosbag2.Writer(tmp_path / "bag", version=8)
    writer.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    with rosbag2.Reader(source) as reader, writer:
        copies = {
            c.id: writer.add_connection(c.topic, c.msgtype, msgdef=c.msgdef.data, rihs01=c.digest)
            for c in reader.connections
        }
        for connection, received, data in reader.messages():
            writer.write(copies[connection.id], received, data)
    assert frames_of(tmp_path / "bag") == 200


@pytest.mark.parametrize("name", ["a.mcap", "a.db3"])
def test_what_is_no_bag_is_named(tmp_path, name):
    pytest.importorskip("mcap")
    with pytest.raises(InputError, match=r"no \.mcap or \.db3"):
        frames_of(tmp_path)
    (tmp_path / name).write_text("t,a1\n" * 99)
    with pytest.raises(InputError, match="cannot be read"):
        frames_of(tmp_path / name)
