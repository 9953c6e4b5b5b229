import numpy as np
from sites import reference_room

from nf_localization.estimation import Localizer
from nf_localization.model import Coupling
from nf_localization.simulation import Simulator

ROOM = reference_room()
WALK = Simulator(ROOM).take(500)
NOISE_STD = ROOM.anchors[0].noise_std


def frozen(frames):
    fixes = Localizer(ROOM).locate_many(frames, sequential=True)
    verdicts = np.array([reason.startswith("frozen receiver") for reason in fixes.reason])
    assert (verdicts == (fixes.status == "no_fix")).all()
    return verdicts


def test_a_noisy_stream_that_repeats_is_frozen_until_it_changes_again():
    rows = np.r_[:100, [99] * 200, 100:200, [199] * 10]
    assert np.flatnonzero(frozen(WALK.amplitudes[rows])).tolist() == [
        *range(103, 300),
        *range(402, 410),
    ]


def test_missing_readings_do_not_hide_that():
    frames = WALK.amplitudes[np.r_[:100, [99] * 200]]
    frames[np.random.default_rng(0).random(frames.shape) < 0.05] = np.nan
    assert frozen(frames)[110:].all()


def test_frames_that_were_never_noisy_are_sound():
    assert not frozen(WALK.amplitudes[[0] * 500]).any()
    assert not frozen(WALK.amplitudes[np.repeat(range(20), 50)]).any()
    exact = Coupling(ROOM).amplitudes(WALK.positions, WALK.axes)
    assert not frozen(exact[np.r_[:100, [99] * 100]]).any()


def test_a_stream_that_often_repeats_earns_a_longer_run():
    verdicts = frozen(WALK.amplitudes[np.r_[np.repeat(range(100), 3), [99] * 100]])
    assert not verdicts[:300].any()
    assert verdicts[360:].all()


def test_a_coarse_converter_is_neither_frozen_nor_clipping_when_the_coil_stops():
    rows = np.r_[:100, [99] * 1500]
    signals = Coupling(ROOM).amplitudes(WALK.positions[rows], WALK.axes[rows])
    for step in NOISE_STD * np.array([0.5, 1.5, 3]):
        noise = np.random.default_rng(0).normal(
            0, np.sqrt(NOISE_STD**2 - step**2 / 12), signals.shape
        )
        fixes = Localizer(ROOM).locate_many(
            step * np.round((signals + noise) / step), sequential=True
        )
        assert (fixes.status == "ok").mean() > 0.99
        assert not any("clipping" in reason for reason in fixes.reason)
