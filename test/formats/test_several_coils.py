"""Recordings of an agent with several coils."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sites import CART, WAND, reference_room

from nf_localization.formats import ReadSettings, read_recording, write_recording
from nf_localization.formats.frames import FrameAssembler
from nf_localization.formats.logs.protocol import Packet, checksummed_line, plain_line
from nf_localization.model import InputError
from nf_localization.simulation import SimulationSettings, Simulator

pytestmark = pytest.mark.filterwarnings("error::nf_localization.model.InputWarning")

FLEET = reference_room(agents=[CART, WAND], amplitudes="iq")
SITE = FLEET.of_agent("wand")


@pytest.fixture(scope="module")
def walk():
    return Simulator(SITE, SimulationSettings(path="random")).take(10)


@pytest.mark.parametrize("name", ["walk.csv", "walk.mcap"])
@pytest.mark.parametrize("has_axes", [True, False])
def test_round_trip(walk, tmp_path, name, has_axes):
    if name.endswith("mcap"):
        pytest.importorskip("rosbags")
    write_recording(walk if has_axes else replace(walk, axes=None), SITE, tmp_path / name)
    found = read_recording(tmp_path / name, FLEET, ReadSettings(agent="wand"))
    for key in ("t", "amplitudes", "positions", "axes", "quaternions"):
        assert_allclose(getattr(found, key), getattr(walk, key), atol=1e-14)
    with pytest.raises(InputError, match="choose one of cart, wand with --agent"):
        read_recording(tmp_path / name, FLEET)


def test_a_bag_makes_up_no_twist(walk, tmp_path):
    pytest.importorskip("rosbags")
    write_recording(replace(walk, quaternions=None), SITE, tmp_path / "walk.mcap")
    assert np.isnan(read_recording(tmp_path / "walk.mcap", SITE).quaternions).all()


@pytest.mark.parametrize("plain", [True, False])
def test_a_receivers_lines(walk, tmp_path, plain):
    packets = [Packet(n, 20_000 * n, frame) for n, frame in enumerate(walk.amplitudes)]
    lines = [plain_line(p.frame) if plain else checksummed_line(p, SITE.channels) for p in packets]
    (tmp_path / "walk.log").write_bytes(b"".join(lines))
    found = read_recording(tmp_path / "walk.log", SITE, ReadSettings(frame_rate=50))
    assert_array_equal(found.amplitudes, walk.amplitudes)


def test_a_coil_named_v_is_not_read_as_volts(walk, tmp_path):
    write_recording(walk, SITE, tmp_path / "walk.csv")
    with pytest.raises(InputError, match=r"a1/u, a1/v, a1/w .* agent with several coils"):
        read_recording(tmp_path / "walk.csv", replace(FLEET, agents=()))


def test_a_message_of_one_coil_is_told_how_channels_are_named():
    with pytest.raises(InputError, match="named like a1/u"):
        FrameAssembler(SITE).assemble(["a1"], [1], [0])
