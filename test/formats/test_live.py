"""A recording outlives a full disk, which a limit on the size of files stands for."""

import resource
from contextlib import contextmanager

import pytest
from numpy.testing import assert_array_equal
from sites import reference_room

from nf_localization.formats import read_recording
from nf_localization.formats.live import write_live
from nf_localization.model import InputError
from nf_localization.model.recording import Recording
from nf_localization.simulation import Simulator

ROOM = reference_room()
WALK = Recording(*list(vars(Simulator(ROOM).take(100)).values())[:2])
FRAMES = [WALK[row : row + 1] for row in range(100)]


@contextmanager
def room_for(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.fixture(params=["walk.csv", "walk.csv.gz", "walk.mcap", "walk.db3"])
def output(request, tmp_path):
    if "csv" not in request.param:
        pytest.importorskip("rosbags")
    return tmp_path / request.param


def test_a_finished_recording_is_the_only_file(output):
    write_live(FRAMES, ROOM, output)
    assert list(output.parent.iterdir()) == [output]
    assert_array_equal(read_recording(output, ROOM).amplitudes, WALK.amplitudes)


def test_a_full_disk_keeps_the_frames_and_every_older_file(output):
    for old in (output, older := output.with_name("walk.unfinished.csv")):
        old.write_text("old")
    kept = output.with_name("walk.unfinished-2.csv")
    with pytest.raises(InputError, match=f"frames are kept in {kept}") as error, room_for(20_000):
        write_live(FRAMES, ROOM, output)
    saved = read_recording(kept, ROOM)
    assert kept.stat().st_size > 19_600
    assert f"; {len(saved)} frames" in str(error.value)
    assert_array_equal(saved.amplitudes, WALK.amplitudes[: len(saved)])
    assert output.read_text() == older.read_text() == "old"


def test_no_room_for_the_bag_keeps_the_table(tmp_path):
    pytest.importorskip("rosbags")
    with pytest.raises(InputError, match="100 frames are kept"), room_for(30_000):
        write_live(FRAMES, ROOM, tmp_path / "walk.db3")
    assert len(read_recording(tmp_path / "walk.unfinished.csv", ROOM)) == 100
