"""Stamps that jump about must not cost more and more for each frame."""

import numpy as np

from nf_localization.estimation.tracking.state import State
from nf_localization.estimation.tracking.timeline import Input, Timeline


def inserted(times):
    """How many inputs are taken, and in how many steps."""
    steps = []
    timeline = Timeline(lambda state, entry: steps.append(entry) or state._replace(t=entry.t))
    timeline.begin(State(-1.0))
    return sum(timeline.insert(Input(t)) for t in times), len(steps)


def test_the_work_on_stamps_that_only_jitter_grows_no_faster_than_their_number():
    times = np.random.default_rng(0).random(1600)
    assert inserted(times)[1] < 4 * inserted(times[:400])[1]


def test_half_a_second_at_100_hz_may_come_in_any_order():
    assert inserted(np.arange(50)[::-1] / 100)[0] == 50
