import numpy as np

from nf_localization.estimation.monitoring.frozen import FrozenStream

NOISY = np.random.default_rng(0).normal(size=(500, 6))


def frozen(frames):
    stream = FrozenStream()
    return np.array([stream.is_frozen(frame) for frame in frames])


def test_a_noisy_stream_that_repeats_is_frozen_until_it_changes_again():
    rows = np.r_[:100, [99] * 200, 100:200, [199] * 10]
    assert np.flatnonzero(frozen(NOISY[rows])).tolist() == [*range(103, 300), *range(402, 410)]


def test_frames_that_were_never_noisy_are_sound():
    assert not frozen(NOISY[[0] * 500]).any()
    assert not frozen(NOISY[np.repeat(range(20), 50)]).any()


def test_a_stream_that_often_repeats_earns_a_longer_run():
    assert not frozen(np.round(0.3 * NOISY)).any()
    verdicts = frozen(NOISY[np.r_[np.repeat(range(100), 3), [99] * 100]])
    assert not verdicts[:300].any()
    assert verdicts[360:].all()
