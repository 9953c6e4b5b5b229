"""The default estimator's entry point. It solves each frame with what earlier ones have shown."""

import numpy as np

from nf_localization.estimation.cascade import Effort, locate
from nf_localization.estimation.certainty.verdict import write_no_fix
from nf_localization.estimation.solver.history import is_near
from nf_localization.estimation.solver.minima import NOBODY, gate
from nf_localization.estimation.solver.problem import (
    Problem,
    has_signal,
    leave_out,
    posed,
    redundancy,
)
from nf_localization.estimation.solver.results import (
    AMBIGUOUS,
    NO_FIX,
    OK,
    POOR_FIT,
    fix_in,
    write_channels,
)
from nf_localization.estimation.stream.delays import align
from nf_localization.estimation.stream.frozen import note_fit, note_repeats
from nf_localization.estimation.stream.gain import (
    add_gain_error,
    is_nuisance,
    predict_gain,
    update_gain,
    watch_gain,
)
from nf_localization.estimation.stream.health import (
    apply_masks,
    consider_probation,
    examine,
    is_amiss,
    is_gain_doubted,
    is_quiet,
    lift_masks,
    may_mask,
    serve_probation,
)
from nf_localization.estimation.stream.means import add_model_error, watch_residuals
from nf_localization.estimation.stream.memory import inherit, is_widened
from nf_localization.estimation.stream.misfit import (
    can_spare,
    is_calm,
    reject,
    trust_again,
    weigh,
    widen,
)
from nf_localization.estimation.stream.rails import drop_clipped
from nf_localization.estimation.stream.timing import advance, follow
from nf_localization.estimation.workspace import Workspace, problem_of
from nf_localization.kernel.jit import Record, entry_point, inlined, spliced

_STRAY = 3.0  # times the gate: such a frame would swamp the running means
_RECENT = 1.0  # s, which the monitor may need to notice a fault
_SEARCH_EVERY = 10.0  # frames, where a false minimum may fit for as long as it is followed


@entry_point
def locate_frames(
    workspace: Workspace,
    frames: np.ndarray,
    stamps: np.ndarray,
    history: np.ndarray,
    sequential: bool,
    results: np.ndarray,
) -> bool:
    """Fills one row of `results` for each frame; see results.py for that.

    A frame is the usable readings and then, unless they are the same, the raw ones' sizes.
    `stamps` has one time for each frame, or is empty. True if the last frame `is_evidence`.
    """
    is_evidence, count = False, len(workspace.links)
    for index in range(len(frames)):
        problem, row = problem_of(workspace, frames[index]), results[index]
        before = follow(results, history, workspace.no_history, stamps, index, sequential)
        previous, fix = fix_in(before), fix_in(row)
        memory, health, channels, trends = inherit(problem, before, row)
        advance(memory, fix)
        note_repeats(frames[index, -count:], problem.links, channels, memory)
        clipped = drop_clipped(frames[index, -count:], problem.links, channels, memory)
        if memory.frozen == 0.0 and has_signal(problem):
            by_motion = align(problem.model, problem.links, trends, memory) if len(trends) else 0.0
            error = widen(problem, by_motion, memory)
            apply_masks(problem, health, memory)
            problem, determined = _solve(problem, error, clipped, previous, fix, memory)
            _judge(problem, determined, previous, fix, health, channels, memory)
        else:
            write_no_fix(previous, fix)
            for anchor in range(len(trends)):
                trends[anchor].jerk = 0.0
        write_channels(problem, fix, row)
        is_evidence = memory.is_evidence > 0.0
    return is_evidence


@spliced
def _solve(
    problem: Problem, error: float, clipped: bool, previous: Record, fix: Record, memory: Record
) -> tuple[Problem, bool]:
    """As `locate`. An unknown gain is held at its prediction, and freed if that does not fit.

    A clipped reading has spoilt the common phase of an I/Q frame, which dims all the others.
    """
    model, on_probation = problem.model, memory.probation > 0.0
    is_due = previous.unsearched + 1.0 >= _SEARCH_EVERY and (memory.alarmed > 0.0 or model.flat)
    is_hurried = model.rough or (memory.distrusted > 0.0 and not on_probation)
    is_dimmed = clipped and model.iq and not model.has_phases
    is_unknown = is_dimmed or is_nuisance(problem, memory)
    held = predict_gain(model, memory) and is_unknown and previous.status == OK
    held = held and not (is_dimmed or (is_due and memory.alarmed > 0.0))
    while True:
        solved = posed(problem, error, is_unknown and not held, memory.gain if held else 1.0)
        effort = Effort(not is_due, may_mask(solved, memory, 1) and not is_hurried, is_hurried)
        determined = locate(solved, effort, previous, fix)
        if not (held and is_amiss(fix)):
            break
        if fix.left_out != NOBODY:
            leave_out(problem, int(fix.left_out), -1)
        held = False
    if held and determined:
        add_gain_error(solved, memory, fix)
    is_sound = fix.status == OK or (determined and not (is_unknown or is_amiss(fix)))
    if is_sound and not (is_dimmed or on_probation or memory.run > 0.0):
        update_gain(solved, fix, memory)
    return solved, determined


@inlined
def _judge(
    problem: Problem,
    determined: bool,
    previous: Record,
    fix: Record,
    health: np.ndarray,
    channels: np.ndarray,
    memory: Record,
) -> None:
    """Lets the anchors' health and the monitor learn from a fix, and then applies their verdict."""
    is_news = determined and redundancy(problem) > 0 and memory.run == 0.0
    was_alarmed = memory.alarmed > 0.0
    if fix.age > 1.0 and (memory.masked > 0.0 or is_amiss(fix)):
        memory.is_evidence = 1.0
    if memory.probation > 0.0:
        fix.status, fix.unsearched = AMBIGUOUS if fix.status == OK else fix.status, _SEARCH_EVERY
        if is_news and serve_probation(problem, fix, health, memory):
            trust_again(channels, memory, is_gain_doubted(memory))
        return
    # Where two poses fit alike, noise will now and then favour the false one.
    is_lucky = was_alarmed and previous.status != NO_FIX and memory.was_lucky == 0.0
    memory.was_lucky = is_lucky and fix.status == OK and not is_near(problem, fix, previous)
    if fix.status == OK and (memory.was_lucky or not can_spare(problem, fix, memory)):
        fix.status = AMBIGUOUS
    if is_news:
        _monitor(problem, fix, health, channels, memory)
    memory.alarmed = is_widened(memory) or memory.clock < memory.alarmed_until
    if memory.distrusted > 0.0 and fix.status != NO_FIX:
        reject(problem, fix, memory)
    if was_alarmed:
        consider_probation(previous, fix, memory)
    elif memory.alarmed > 0.0:
        fix.unsearched, memory.alarmed_since = _SEARCH_EVERY, memory.clock
        lift_masks(health, memory.clock - _RECENT)  # they may have taken the blame for the site


@inlined
def _monitor(
    problem: Problem, fix: Record, health: np.ndarray, channels: np.ndarray, memory: Record
) -> None:
    """Also widens the covariance by what the weights did not yet allow for."""
    in_weights, calm = memory.error, is_calm(problem, fix, memory)
    quiet = calm and is_quiet(channels)
    is_unjust = fix.status != POOR_FIT and examine(problem, fix, quiet, health, memory)
    if fix.age == 1.0:
        return
    note_fit(fix.chi2, memory)
    if fix.status != POOR_FIT or fix.chi2 < _STRAY * gate(problem):
        memory.hint = watch_residuals(problem, fix, channels, memory)
    by_gain = 0.0 if problem.model.free_gain else watch_gain(problem, fix, memory)
    if not calm:
        weigh(problem, fix, is_unjust, memory)
    error = max(memory.hint, by_gain, memory.hidden_error)
    if error > in_weights:
        add_model_error(problem, error**2 - in_weights**2, fix)
