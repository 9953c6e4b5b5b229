"""A calibration from start to end."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import compress

import numpy as np

from nf_localization.estimation.calibration import assessment, refusals
from nf_localization.estimation.calibration.field import learning
from nf_localization.estimation.calibration.field.learning import Learnt
from nf_localization.estimation.calibration.field.mapping import Doubts
from nf_localization.estimation.calibration.findings import findings
from nf_localization.estimation.calibration.fit.drift import has_drift
from nf_localization.estimation.calibration.fit.held_out import held_out_errors, is_survey_as_good
from nf_localization.estimation.calibration.fit.uncertainty import Uncertainty
from nf_localization.estimation.calibration.framing import in_room_frame, in_users_frame
from nf_localization.estimation.calibration.new_site import new_site
from nf_localization.estimation.calibration.reference.attaching import (
    Reference,
    with_unused_base_told,
)
from nf_localization.estimation.calibration.reference.tie import Tie
from nf_localization.estimation.calibration.result import Calibration
from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.calibration.selection import Selection, select_frames
from nf_localization.estimation.calibration.settings import QUANTITIES, CalibrationSettings
from nf_localization.estimation.calibration.stages import (
    FEWEST_POSES,
    finished,
    first_fit,
)
from nf_localization.estimation.calibration.start.mending import prepare_mending, without_knocked
from nf_localization.estimation.calibration.start.preparation import Preparation, prepare
from nf_localization.estimation.explanations.frames import SAMPLE
from nf_localization.model import InputError, Site
from nf_localization.model.progress import Progress, unreported
from nf_localization.model.recording import Recording
from nf_localization.model.site import has_sources, without_learnt_field
from nf_localization.model.trajectory import Trajectory

_MOST_ANCHORS = 256  # the reduced equations are dense


def calibrate(
    site: Site,
    recording: Recording | Iterable[Recording],
    settings: CalibrationSettings | None = None,
    progress: Progress = unreported,
    *,
    reference: Trajectory | None = None,
) -> Calibration:
    """Fits the anchors, the field and the noise of a surveyed site to a recording or its chunks.

    True poses are used as far as the recording has them; a `reference` replaces them. Raises
    InputError where the recording cannot give a sound site. `progress` is told the fraction done
    after the recording is read.
    """
    settings = settings or CalibrationSettings()
    _check_size(site, settings)
    chunks: Iterable[Recording] = [recording] if isinstance(recording, Recording) else recording
    source = None
    if reference is not None or settings.align or settings.has_mount:
        source = Reference(reference, settings)
        chunks = source.taken_from(chunks)
    else:
        chunks = with_unused_base_told(chunks)
    with np.errstate(all="ignore"):  # NaN stands for whatever is missing
        selection = select_frames(chunks, site, settings.max_frames)
        into_room, survey, frames = in_room_frame(site, selection.frames)
        tie = source.tie(_without_field(survey, settings), frames, into_room) if source else None
        selection = replace(selection, frames=tie.applied(frames) if tie else frames)
        result, tie = _calibrated(survey, selection, tie, settings, progress)
    if tie and settings.align:
        result = in_users_frame(result, tie.alignment.motion)
        frame_id = reference.frame_id if reference else ""
        return replace(result, site=replace(result.site, frame_id=frame_id or site.frame_id))
    return in_users_frame(result, into_room, site.bounds)


def _check_size(site: Site, settings: CalibrationSettings) -> None:
    if len(site.anchors) > _MOST_ANCHORS:
        raise InputError(f"at most {_MOST_ANCHORS} anchors can be calibrated; split the site")
    is_asked_for = "field" in settings.quantities and settings.fit != CalibrationSettings.fit
    if is_asked_for and len(site.anchors) > learning.MOST_ANCHORS:
        raise InputError(
            f"the field can be learnt for at most {learning.MOST_ANCHORS} anchors; split the site"
        )


def _without_field(site: Site, settings: CalibrationSettings) -> Site:
    """What an earlier calibration has learnt is learnt anew. Its planes stay as a start."""
    if "field" in settings.quantities:
        return without_learnt_field(site)
    return replace(site, error_map=None)


def _calibrated(
    survey: Site,
    selection: Selection,
    tie: Tie | None,
    settings: CalibrationSettings,
    progress: Progress,
) -> tuple[Calibration, Tie | None]:
    if selection.different_poses < FEWEST_POSES:
        if not selection.frames.placed.any():
            raise refusals.nothing_determined(settings)
        settings = replace(settings, fit=",".join(settings.quantities - {"field"}) or settings.fit)
    few = selection.sample(SAMPLE)
    healthy = None if tie else without_knocked(survey, few.frames, settings)
    if healthy:
        selection, settings = (
            few,
            replace(settings, fit=",".join(QUANTITIES[:4])),
        )
        start = prepare_mending(survey, selection.frames, healthy, settings)
        fit = first_fit(start, selection.repeats, tie, settings)
        learnt = Learnt(fit, held_out_errors(fit), fit.unknowns)
        if (wanted := ~healthy.hypothesis.usable & start.wiring.usable).any() and has_sources(
            survey
        ):
            room = Room.of(survey, fit.frames.positions)
            learnt = learning.with_sources(
                learnt, room, wanted, start.has_large_offsets, unreported
            )
    else:
        start, learnt = _learnt(
            _without_field(survey, settings), selection, tie, settings, progress
        )
    uncertainty, doubts = Uncertainty(learnt.fit), Doubts.of(learnt)
    held_out = assessment.relative(
        learnt.errors * np.sqrt(learnt.fit.screening.freedom), learnt.fit
    )
    keeps_survey = learnt.complete.patterns is None and is_survey_as_good(learnt.fit, learnt.errors)
    fit = finished(learnt.fit, uncertainty, keeps_survey, settings)
    progress(0.9)
    knocked = ~healthy.hypothesis.usable if healthy else None
    site = new_site(survey, start, fit, doubts, knocked)
    result = findings(survey, site, selection, start, fit, uncertainty, keeps_survey)
    if knocked is not None:
        result = replace(result, mended=tuple(compress(site.ids, knocked)))
    refusals.check_plausible(result, fit, settings)
    refusals.check_frame(result, start.survey.sigmas[1], fit.tie, settings)
    unseen = result.after.residuals if keeps_survey else held_out
    refusals.check_improvement(result.before, result.after, unseen)
    return result, fit.tie


def _learnt(
    survey: Site,
    selection: Selection,
    tie: Tie | None,
    settings: CalibrationSettings,
    progress: Progress,
) -> tuple[Preparation, Learnt]:
    """It starts anew if the agent's gain turns out to drift."""
    start = prepare(survey, selection.frames, settings)
    progress(0.15)
    fit = first_fit(start, selection.repeats, tie, settings)
    progress(0.4)
    learnt = Learnt(fit, held_out_errors(fit), fit.unknowns)
    has_field = "field" in settings.quantities and len(survey.anchors) <= learning.MOST_ANCHORS
    if not has_drift(fit):
        refusals.check_fit(fit, settings)
        if has_field and selection.different_poses >= learning.FEWEST_POSES:
            room = Room.of(survey, fit.frames.positions)
            learnt = learning.with_sources(
                learnt,
                room,
                np.ones(len(survey.ids), bool),
                start.has_large_offsets,
                lambda done: progress(0.4 + 0.45 * done),
            )
    if has_drift(learnt.fit):
        return _learnt(replace(survey, agent_gain="drifting"), selection, tie, settings, progress)
    return start, learnt
