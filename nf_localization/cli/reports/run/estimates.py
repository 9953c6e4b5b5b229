"""What `track` says about a whole recording."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from nf_localization.cli.reports.run.plot import distances
from nf_localization.cli.reports.units import length_text, spread_text
from nf_localization.estimation import Estimate
from nf_localization.estimation.tracking.diagnosis.base import NO_HEADING
from nf_localization.estimation.tracking.estimate import STATUSES
from nf_localization.estimation.tracking.verdict import COASTING
from nf_localization.model import InputError
from nf_localization.model.recording import Recording
from nf_localization.model.rotations import wrapped

_MOST_NAMED = 3
_ROUTINE = NO_HEADING, COASTING  # the counts of the statuses say as much
_KINDS = {
    "lost": "lost to",
    "no_heading": "without a heading, for",
    "coasting": "coasting, for",
    "warned": "with the warning",
}


class TrackSummary:
    """Counts statuses, their causes and faulty anchors, and keeps the errors of the ok poses."""

    def __init__(self) -> None:
        self.frames = 0
        self._statuses: Counter[str] = Counter()
        self._causes: Counter[tuple[str, str]] = Counter()
        self._reasons: dict[tuple[str, str], str] = {}  # the latest of each cause
        self._excluded: Counter[str] = Counter()
        self._errors: dict[str, list[np.ndarray]] = defaultdict(list)
        self._last_ok: Estimate | None = None

    def add(self, truth: Recording, estimates: list[Estimate]) -> None:
        self.frames += len(estimates)
        for estimate in estimates:
            self._statuses[estimate.status] += 1
            self._excluded.update(estimate.excluded)
            for kind, reason in ((estimate.status, estimate.reason), ("warned", estimate.warning)):
                if reason and reason not in _ROUTINE:
                    cause = kind, reason.partition(":")[0]
                    self._causes[cause] += 1
                    self._reasons[cause] = reason
            if estimate.status == "ok":
                self._last_ok = estimate
        ok = stacked(estimates, "status") == "ok"
        positions, true = positions_and_truth(truth, estimates)
        if true is not None:
            name = "Position" if truth.base_poses is not None else "Coil position"
            self._errors[name].append(distances(positions, true)[ok])
        if truth.base_poses is not None:
            turns = wrapped(stacked(estimates, "yaw") - truth.base_poses[:, 2])
            self._errors["Heading"].append(np.degrees(np.abs(turns[ok])))

    def check_any_pose(self, path: str) -> None:
        if self._statuses["lost"] == self.frames:
            cause = next(cause for cause, _ in self._causes.most_common() if cause[0] == "lost")
            raise InputError(f"{path}: no frame gives a pose; {self._reasons[cause]}")

    def lines(self, events: Mapping[str, int]) -> list[str]:
        counts = ", ".join(f"{self._statuses[status]} {status}" for status in STATUSES)
        lines = [f"{self.frames} frames: {counts}"]
        for cause, count in self._causes.most_common(_MOST_NAMED):
            lines.append(f"  {count} {_KINDS[cause[0]]} {self._reasons[cause]}")
        lines += [f"{event.capitalize()}: {count}" for event, count in events.items() if count]
        if named := [f"{id_} in {n}" for id_, n in self._excluded.most_common(_MOST_NAMED)]:
            lines.append(f"Anchors left out as faulty: {', '.join(named)}")
        if (last := self._last_ok) and math.isfinite(last.clock_offset):
            lines.append(
                f"Odometry: scale error {last.odometry_scale_error:+.2%}, "
                f"yaw bias {math.degrees(last.odometry_yaw_bias):+.3f} deg/s, "
                f"clock offset {last.clock_offset:+.3f} s"
            )
        for name, errors in self._errors.items():
            text_of = "{:.3g} deg".format if name == "Heading" else length_text
            if spread := spread_text(np.concatenate(errors), text_of):
                lines.append(f"{name} error of the ok frames: {spread}")
        return lines


def stacked(estimates: list[Estimate], attribute: str) -> np.ndarray:
    return np.array([getattr(estimate, attribute) for estimate in estimates])


def headings_and_truth(truth: Recording, estimates: list[Estimate]) -> np.ndarray:
    """(M, 2), rad. NaN where there is none."""
    yaws = np.where(stacked(estimates, "status") == "no_heading", np.nan, stacked(estimates, "yaw"))
    true = np.full(len(yaws), np.nan) if truth.base_poses is None else truth.base_poses[:, 2]
    return np.column_stack([yaws, true])


def positions_and_truth(
    truth: Recording, estimates: list[Estimate]
) -> tuple[np.ndarray, np.ndarray | None]:
    """Positions (M, 3) and their truth, if any: the coil's where only its truth is recorded."""
    positions = stacked(estimates, "position")
    if truth.base_poses is not None:
        return positions, np.column_stack(
            [truth.base_poses[:, :2], np.full(len(positions), np.nan)]
        )
    if truth.positions is None:
        return positions, None
    return stacked(estimates, "coil_position"), truth.positions
