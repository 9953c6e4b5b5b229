"""Takes the reference from a recording or beside it, and ties the frames to it."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from nf_localization.estimation.calibration.reference.alignment import Alignment, find_alignment
from nf_localization.estimation.calibration.reference.path import CoilPath
from nf_localization.estimation.calibration.reference.tie import Tie
from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.estimation.calibration.start.preparation import prepare
from nf_localization.estimation.explanations.frames import SAMPLE, Frames
from nf_localization.estimation.explanations.hypothesis import Fit
from nf_localization.estimation.explanations.poses import poses_in
from nf_localization.estimation.explanations.robust import finite_median
from nf_localization.estimation.explanations.search import is_clearly_better
from nf_localization.estimation.explanations.trial import ROUGH
from nf_localization.model import InputError, InputWarning, Site
from nf_localization.model.motions import Motion
from nf_localization.model.recording import Recording
from nf_localization.model.rotations import (
    matrices_from_quaternions,
    quaternions_from_axes,
    quaternions_from_yaws,
)
from nf_localization.model.trajectory import Trajectory

_WIDEST_TILT = 35.0  # degrees; rough fixes err by far less, and a wrong axis of the base by 90


def with_unused_base_told(chunks: Iterable[Recording]) -> Iterator[Recording]:
    """For a calibration with no reference: a base's poses say nothing without the mount."""
    is_told = False
    for chunk in chunks:
        if chunk.base_poses is not None and chunk.positions is None and not is_told:
            cure = "give --coil-offset, and --align if they have a frame of their own"
            warnings.warn(f"the base's poses are not used; {cure}", InputWarning, stacklevel=2)
            is_told = True
        yield chunk


class Reference:
    """The given trajectory, or else the poses in the recording."""

    def __init__(self, given: Trajectory | None, settings: CalibrationSettings) -> None:
        self._given, self._settings = given, settings
        self._bases: list[np.ndarray] = []  # rows of t, x, y, yaw
        self._coils: list[np.ndarray] = []  # rows of t, position, quaternion

    def taken_from(self, chunks: Iterable[Recording]) -> Iterator[Recording]:
        """The chunks without their true poses."""
        for chunk in chunks:
            if chunk.base_poses is not None and self._given is None:
                self._bases.append(np.column_stack([chunk.t, chunk.base_poses]))
            if chunk.positions is not None and self._given is None:
                axes = np.full(chunk.positions.shape, np.nan) if chunk.axes is None else chunk.axes
                turns = (
                    quaternions_from_axes(axes) if chunk.quaternions is None else chunk.quaternions
                )
                self._coils.append(np.column_stack([chunk.t, chunk.positions, turns]))
            yield replace(chunk, positions=None, axes=None, quaternions=None)

    def tie(self, site: Site, frames: Frames, into_site: Motion) -> Tie:
        """`into_site` holds unless the reference is to be aligned."""
        settings = self._settings
        path = CoilPath.of(_with_z_up(self._trajectory()), settings.coil_offset, settings.coil_axis)
        if settings.align:
            return self._aligned(path, site, frames)
        tie = Tie.of(path, Alignment(into_site, 0.0, True), False, frames, site.size)
        if not tie.covered.any():
            raise InputError(
                "the reference has no pose at the time of any frame; "
                "if it has a clock of its own, add --align"
            )
        return tie

    def _aligned(self, path: CoilPath, site: Site, frames: Frames) -> Tie:
        start = prepare(site, frames.sample(SAMPLE), self._settings)
        poses = poses_in(start.survey.site, start.frames)
        alignment = find_alignment(path, start.frames.t, poses.positions)
        axes = (
            Tie.of(path, alignment, True, start.frames, site.size)
            .applied(start.frames)
            .rotations[..., 2]
        )
        cosines = (axes * poses.rotations[..., 2]).sum(axis=1).clip(-1, 1)
        if not (site.amplitudes == "signed" and finite_median(cosines) > 0):
            _check_upright(path, alignment)
        if (tilt := finite_median(np.degrees(np.arccos(np.abs(cosines))))) > _WIDEST_TILT:
            raise InputError(
                f"the coil's axis is {tilt:.0f} deg from where the reference puts it; "
                "give the direction that it faces on the base with --coil-axis"
            )
        tie = Tie.of(path, alignment, True, frames, site.size)
        return self._at_its_height(tie, site) if tie.has_exact_height else tie

    def _at_its_height(self, tie: Tie, site: Site) -> Tie:
        """Over steel, rough fixes of a drive can be a metre too high. So a floor's reference is on
        the site's floor, unless the height that they give is clearly better.
        """
        ties, fits = (tie.on_the_same_floor(), tie), []
        if abs(tie.alignment.motion.shift[2]) < ROUGH / 2 * site.size:
            return ties[0]
        for each in ties:
            try:
                fits.append(Fit(prepare(site, each.applied(each.frames), self._settings).wiring))
            except InputError:  # the readings do not follow a coil at that height
                return ties[each is ties[0]]
        return ties[is_clearly_better(fits[1], fits[0])]

    def _trajectory(self) -> Trajectory:
        if self._given is not None:
            return self._given
        if self._bases and (self._settings.has_mount or not self._coils):
            t, x, y, yaws = np.concatenate(self._bases).T
            _check_radians(x + 1j * y, yaws)
            known = np.isfinite(yaws)
            places = np.column_stack([x, y, np.zeros(len(t))])
            return Trajectory(t[known], places[known], quaternions_from_yaws(yaws[known]))
        if self._coils and not self._settings.has_mount:
            rows = np.concatenate(self._coils)
            return Trajectory(rows[:, 0], rows[:, 1:4], rows[:, 4:])
        raise InputError(
            "there are no reference poses of a base; record base_x, base_y and base_yaw, "
            "or give them with --reference"
        )


def _with_z_up(base: Trajectory) -> Trajectory:
    """Motion capture has y up. That shows in a base which stays at one y and turns about it."""
    spreads, turns = np.nanstd(base.positions, axis=0), matrices_from_quaternions(base.quaternions)
    is_level = (
        spreads[1] < ROUGH * spreads[[0, 2]].min() and finite_median(turns[:, 1, 1]) > 1 - ROUGH
    )
    if not (is_level and np.nanstd(turns[:, 0, 0]) > ROUGH):
        return base
    warnings.warn(
        "the reference has y up, and is turned: its y becomes z, and its z becomes -y",
        InputWarning,
        stacklevel=2,
    )
    positions, quaternions = base.positions[:, [0, 2, 1]], base.quaternions[:, [0, 2, 1, 3]]
    return replace(base, positions=positions * [1, -1, 1], quaternions=quaternions * [1, -1, 1, 1])


def _check_upright(path: CoilPath, alignment: Alignment) -> None:
    """The mirror image of a path fits too, turned over, if rough fixes cannot show its height."""
    is_flat = path.positions[:, 2].std() < ROUGH * path.positions[:, :2].std(axis=0).max()
    if is_flat and alignment.motion.vectors(np.array([0.0, 0, 1]))[2] < 0:
        raise InputError(
            "the reference fits the coil's path only upside down or mirrored; check that its frame "
            "and the survey's are right-handed, with z up"
        )


def _check_radians(places: np.ndarray, yaws: np.ndarray) -> None:
    """Most bases face along their path, forwards or backwards, so that shows the unit."""
    steps = np.diff(places) ** 2
    as_given, as_degrees = (
        abs(np.nansum(steps * np.exp(-2j * each[1:]))) for each in (yaws, np.radians(yaws))
    )
    is_along = as_degrees > max(3 * as_given, np.nansum(np.abs(steps)) / 2)
    if is_along and (np.abs(yaws) > 2 * np.pi).any():
        raise InputError("base_yaw seems to be in degrees; name the column `base_yaw (deg)`")
