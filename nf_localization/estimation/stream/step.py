"""The default estimator's entry point. It solves each frame with what earlier ones have shown."""

import math

import numpy as np

from nf_localization.estimation.cascade import locate
from nf_localization.estimation.certainty.verdict import write_no_fix
from nf_localization.estimation.solver.faults import is_newly_blamed, take_back
from nf_localization.estimation.solver.minima import NOBODY, gate
from nf_localization.estimation.solver.problem import Problem, has_signal, load_readings, redundancy
from nf_localization.estimation.solver.results import (
    AMBIGUOUS,
    NO_FIX,
    OK,
    POOR_FIT,
    fix_in,
    row_before,
    write_anchors,
)
from nf_localization.estimation.stream.caution import add_caution, fade
from nf_localization.estimation.stream.delays import align
from nf_localization.estimation.stream.frozen import note_fit, note_repeats
from nf_localization.estimation.stream.gain import add_gain_error, predict_gain, update_gain
from nf_localization.estimation.stream.means import watch_gain, watch_residuals
from nf_localization.estimation.stream.memory import advance, inherit
from nf_localization.estimation.stream.misfit import (
    can_spare_an_anchor,
    disown,
    is_calm,
    is_widened,
    weigh,
    widen_noise,
)
from nf_localization.estimation.stream.rails import drop_clipped
from nf_localization.kernel.jit import Record, entry_point, spliced
from nf_localization.kernel.vectors import load

_STRAY = 3.0  # times the gate: such a frame would swamp the running means
_THOROUGH_EVERY = 8  # frames, while the site is distrusted


@entry_point
def locate_frames(
    models: np.ndarray,
    coils: np.ndarray,
    elements: np.ndarray,
    links: np.ndarray,
    nodes: np.ndarray,
    pools: np.ndarray,
    spreads: np.ndarray,
    frames: np.ndarray,
    stamps: np.ndarray,
    history: np.ndarray,
    sequential: bool,
    results: np.ndarray,
) -> bool:
    """Fills one row of `results` for each frame; see results.py for that and for `history`.

    A frame is the usable readings and then, unless they are the same, the raw ones' sizes.
    `stamps` has one time for each frame, or is empty. True if the last frame is `telling`.
    """
    model, spread, telling = models[0], spreads[0], False
    for index in range(len(frames)):
        before, row = row_before(results, history, index, sequential), results[index]
        previous, fix = fix_in(before), fix_in(row)
        memory, channels, trends = inherit(before, row, len(links))
        advance(memory, stamps[index] if len(stamps) else math.nan)
        fade(memory)
        error = load_readings(model, coils, frames[index], links)
        raw = frames[index, -len(links) :]
        note_repeats(raw, links, channels, memory)
        clipped = drop_clipped(raw, links, channels, memory)
        problem = Problem(model, coils, elements, links, error, nodes)
        if memory.frozen == 0.0 and has_signal(problem):
            motion = align(model, links, trends, memory) if len(trends) else 0.0
            widen_noise(links, memory)
            error = math.sqrt(error**2 + motion**2 + memory.error**2)
            problem = Problem(model, coils, elements, links, error, nodes)
            dimmed = clipped and model.either_way and not model.magnitudes
            if _solve(problem, pools, spread, previous, fix, memory, dimmed):
                _judge(problem, spread, previous, fix, channels, memory)
            if fix.status == POOR_FIT and fix.chi2 > gate(problem) and memory.frames > 1.0:
                memory.telling = 1.0
            if memory.distrusted > 0.0 and fix.status != NO_FIX:
                disown(problem, fix, memory)
        else:
            write_no_fix(previous, fix)
            for anchor in range(len(trends)):
                trends[anchor].jerk = 0.0
        write_anchors(problem, fix, row)
        telling = memory.telling > 0.0
    return telling


@spliced
def _solve(
    problem: Problem,
    pools: np.ndarray,
    spread: Record,
    previous: Record,
    fix: Record,
    memory: Record,
    dimmed: bool,
) -> bool:
    """As `locate`. A drifting gain is held at its prediction, and freed if that does not fit.

    An I/Q frame is `dimmed` by a common factor if a clipped reading has spoilt its common phase.
    """
    model, determined = problem.model, False
    model.widened = is_widened(memory)
    model.hurried = model.rough or (memory.distrusted > 0.0 and memory.frames % _THOROUGH_EVERY > 0)
    held = model.drifting and predict_gain(memory) and not dimmed
    while True:
        model.free_gain = (model.always_free or dimmed) and not held
        model.gain = memory.gain if held else 1.0
        determined = locate(problem, pools, spread, previous, fix)
        if not (held and (fix.status == POOR_FIT or is_newly_blamed(previous, fix))):
            break
        if fix.left_out != NOBODY:
            take_back(problem, int(fix.left_out))
        held = False
    if held and determined:
        add_gain_error(memory, spread, fix)
    if model.drifting and fix.status == OK and not dimmed:
        update_gain(problem, spread, load(fix.moment), memory)
    return determined


@spliced
def _judge(
    problem: Problem,
    spread: Record,
    previous: Record,
    fix: Record,
    channels: np.ndarray,
    memory: Record,
) -> None:
    """The monitor. It passes over a frame that repeats the last, and one that has no history."""
    in_weights, hint, moment = memory.error, 0.0, load(fix.moment)
    if fix.status == OK and fix.left_out != NOBODY and not can_spare_an_anchor(memory):
        fix.status = AMBIGUOUS
    if redundancy(problem) > 0 and memory.run == 0.0 and memory.frames > 1.0:
        if fix.left_out != NOBODY:
            memory.telling = 1.0
        note_fit(fix.chi2, memory)
        if fix.status != POOR_FIT or fix.chi2 < _STRAY * gate(problem):
            hint = watch_residuals(problem, moment, load(fix.position), channels, memory)
            if not (problem.model.free_gain or problem.model.drifting):
                hint = max(hint, watch_gain(problem, spread, moment, memory))
        if not is_calm(problem, previous, fix, memory):
            weigh(problem, spread, previous, fix, memory)
    if max(hint, memory.caution) > in_weights:
        add_caution(problem, spread, max(hint, memory.caution) ** 2 - in_weights**2, fix)
