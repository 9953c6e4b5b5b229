"""Stamps from arrivals as PulseAudio gives them: each later than the last, until a block is won."""

import numpy as np

from nf_localization.receiver.samples.sample_clock import SampleClock

TAKEN = np.arange(2000) / 100
DELAYS = np.arange(2000) % 170 * 0.009 / 170


def errors(lost, leaps):
    clock, found = SampleClock(), []
    for number, (time, seconds) in enumerate(zip(TAKEN + DELAYS, TAKEN - lost, strict=True)):
        clock.note_arrival(time, seconds, number in leaps)
        found.append(clock.start + seconds)
    return np.abs(found - TAKEN)


def test_neither_slow_jitter_nor_clicks_move_the_stamps():
    assert errors(0, leaps=range(300, 2000, 37)).max() < 1e-4


def test_a_loss_is_made_up_for_at_its_leap_or_else_within_a_second():
    lost = 0.1 * (np.arange(2000) >= 1000)
    assert errors(lost, leaps=[1004])[1004:].max() < 0.01
    assert errors(lost, leaps=[])[1100:].max() < 1e-4
