from dataclasses import replace

import numpy as np
from sites import reference_room
from surveys import recorded

from nf_localization.estimation.explanations.frames import Frames, rotations_of
from nf_localization.estimation.explanations.hypothesis import Fit, Hypothesis
from nf_localization.estimation.explanations.search import is_clearly_better, search

ROOM = reference_room()
RECORDING = recorded(ROOM, "poses", 60)


def fit_of(factors):
    readings, truth = (
        factors * RECORDING.amplitudes,
        (RECORDING.positions, rotations_of(RECORDING.axes)),
    )
    return Fit(Hypothesis.of(ROOM, Frames.of(RECORDING.t, readings, *truth)))


def reversing(channel):
    def propose(fit):
        signs = np.where(np.arange(12) == channel, -1, 1)
        yield Fit(replace(fit.hypothesis, scales=signs * fit.hypothesis.scales))

    return propose


def test_explanations_compose_and_a_wrong_one_is_rejected():
    signs = np.where(np.isin(range(12), [2, 7]), -1, 1)
    best = search(fit_of(signs), [reversing(channel) for channel in (2, 5, 7)])
    assert (best.hypothesis.scales == signs).all()


def test_a_change_that_suits_only_the_training_frames_is_rejected():
    factors = np.ones((60, 12))
    factors[fit_of(1).hypothesis.training, 2] = -1
    [rival] = reversing(2)(fit := fit_of(factors))
    assert rival.losses.mean() < fit.losses.mean()
    assert not is_clearly_better(rival, fit)


def test_a_gain_within_the_rough_error_is_no_clear_improvement():
    fit = fit_of(1.02)
    assert not is_clearly_better(Fit(replace(fit.hypothesis, scales=np.full(12, 1.02))), fit)
