"""The survey as the prior, and sites as departures from it.

Each anchor has nine departures, in sigmas of the survey: the logarithm of its gain, x, y, z, two
tilts, its phase, and the two parts of its offset over its gain. Each of the agent's coils has the
first six. A winding moves and tilts with its anchor.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.spatial.transform import Rotation

from nf_localization.estimation.calibration.settings import CalibrationSettings
from nf_localization.estimation.explanations.anchors import with_coils
from nf_localization.estimation.explanations.frames import Frames, useful_level
from nf_localization.model import AgentCoil, Anchor, Site
from nf_localization.model.directions import tangents
from nf_localization.model.readings import usable_readings

COLUMNS = np.repeat(["gain", "position", "axis", "phase", "offset"], [1, 3, 2, 1, 2])
"""The quantity that each departure belongs to."""
BLUNDER = 3.0
"""Sigmas of the survey, beyond which a departure is none of its usual errors."""

Coil = TypeVar("Coil", Anchor, AgentCoil)


class Survey:
    """`sigmas` (9,) are the units of the departures. `level` is the size of a useful reading.

    `fitted` (N, 9) and `fitted_coils` (K, 6) say which departures may change. The agent's first
    coil fixes its gain and, as far as no true poses do, its frame.
    """

    def __init__(self, site: Site, settings: CalibrationSettings, frames: Frames) -> None:
        self.site, readings = site, usable_readings(site, frames.readings)
        self.level = useful_level(readings)
        longest = np.ptp(np.vstack([site.bounds, site.stacked("position")]), axis=0).max()
        position_sigma = settings.position_sigma or 0.002 * longest  # a tape's 2 cm in 10 m
        offset_sigma = useful_level(readings / site.per_channel("gain"))
        sigmas = settings.gain_sigma, position_sigma, settings.axis_sigma, np.pi / 8, offset_sigma
        self.sigmas = np.repeat(sigmas, [1, 3, 2, 1, 2])
        is_asked = np.isin(COLUMNS, [*settings.quantities, "phase"])
        is_asked[[6, 8]] &= site.amplitudes == "iq"
        heard = np.isfinite(readings).any(axis=0).reshape(len(site.anchors), -1)
        self.fitted = np.outer(heard.any(axis=1), is_asked)
        self.fitted_coils = np.outer(heard.any(axis=0), is_asked[:6])
        self.fitted_coils[0] &= np.repeat(
            [False, frames.placed.any(), frames.aimed.any()], [1, 3, 2]
        )
        self.fitted_coils[:, [1, 2, 4, 5]] &= site.body.has_twist

    def departed(self, departures: np.ndarray, of_coils: np.ndarray) -> Site:
        """It has no planes, since an anchor may have passed one."""
        site, changes = self.site, departures * self.sigmas
        offsets = site.stacked("offset") + site.stacked("gain") * (changes[:, 7:] @ [1, 1j])
        receivers = zip(
            (site.stacked("phase") + changes[:, 6]).tolist(), offsets.tolist(), strict=True
        )
        anchors = _moved(site.anchors, changes, [{"phase": p, "offset": o} for p, o in receivers])
        if of_coils.any():
            coils = _moved(site.body.coils, of_coils * self.sigmas[:6], [{} for _ in of_coils])
            site = with_coils(site, coils)
        return replace(site, anchors=tuple(anchors), planes=())


def _moved(
    coils: Sequence[Coil], changes: np.ndarray, others: list[dict[str, Any]]
) -> Iterator[Coil]:
    hinges = tangents(np.array([coil.axis for coil in coils]))
    turns = Rotation.from_rotvec((hinges @ changes[:, 4:6, None])[..., 0]).as_matrix()
    for coil, change, turn, keys in zip(coils, changes, turns, others, strict=True):
        position, gain = coil.position + change[1:4], coil.gain * float(np.exp(change[0]))
        if isinstance(coil, Anchor) and coil.wire is not None and change[1:6].any():
            keys["wire"] = position + (coil.wire - coil.position) @ turn.T
        yield replace(coil, gain=gain, position=position, axis=turn @ coil.axis, **keys)
