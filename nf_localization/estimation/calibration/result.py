"""What a calibration found."""

from dataclasses import dataclass, field

import numpy as np

from nf_localization.model import Site


@dataclass(frozen=True, eq=False)
class SiteFit:
    """How one site fits the M frames that the calibration used.

    `residuals` (M, C) are fractions of the field's strength, at the true pose or else the best one;
    NaN where a reading is missing. `ok_share` and `median_error` (m; NaN without true positions)
    are those of a cold `Localizer` on a sample of the frames. The error is of the fixes that are
    not in the `ambiguous_share`.
    """

    residuals: np.ndarray
    ok_share: float
    median_error: float
    ambiguous_share: float = 0.0


@dataclass(frozen=True, eq=False)
class ReferenceFit:
    """How a reference agrees with the calibrated site.

    A frame at t has the reference's pose at t + `lag`, s. `misfit` is the RMS distance that is
    left, m. `offset_error` (2,) is how far ahead and left of `coil_offset` the coil seems to be, m.
    """

    lag: float
    misfit: float
    offset_error: np.ndarray


@dataclass(frozen=True, eq=False)
class Calibration:
    """The calibrated `site`, and what a user should know about it. Anchors go by their ids, and
    the agent's coils by "coil" and their ids.
    """

    site: Site
    rewired: Site
    """The survey with only cables and polarity put right: what `site` is best compared with."""
    before: SiteFit
    after: SiteFit
    recorded: int
    """The frames in the recording, of which M were used."""
    positions: np.ndarray
    """(M, 3): where the coil was."""
    placed: np.ndarray
    """(M,): whether that position came with the recording."""
    bad_frames: np.ndarray
    """(M,): left out as a whole, for a wrong true pose or several bad readings."""
    outliers: np.ndarray
    """(M, C): single readings left out of the other frames."""
    swapped: dict[str, str]
    """A channel, and the id under which the survey lists the coil that it really reads."""
    reversed: tuple[str, ...]
    """Anchors whose axis, and wire, were turned round."""
    missing: tuple[str, ...]
    """Anchors with no reading. They stay as surveyed."""
    unrelated: tuple[str, ...]
    """Anchors that do not follow the coil: dead, or far from the survey. They stay too."""
    undetermined: dict[str, tuple[str, ...]]
    """For other anchors, which of gain, x, y, z and axis stay, for lack of information."""
    suspicious: dict[str, tuple[str, ...]]
    """Which of gain, position and axis came out over 5 sigmas from the survey."""
    noise_estimated: bool
    """Whether there were enough readings for that. If not, `noise_std` is the survey's."""
    sigmas: np.ndarray
    """(N, 3): RMS errors of gain (a fraction), position (m) and axis (rad); 0 if not fitted."""
    frame_shift: float
    """The RMS shift (m) of the whole site, which only the survey fixes. 0 with true positions."""
    frame_turn: float
    """The same for its rotation, rad."""
    relocated: tuple[str, ...] = ()
    """Anchors that were far from every surveyed coil, and were found from the true poses."""
    parted: tuple[str, ...] = ()
    """Coils that share a position in the survey, and that the readings clearly put apart."""
    survey_kept: bool = False
    """Whether the anchors stay as they were, since they predict held-out frames no worse so."""
    expected_errors: tuple[float, float] = (np.nan, np.nan)
    """The median RMS error of a fix, m: at the recorded poses, and at any pose in the bounds."""
    moments: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))
    """(M, 3): the coil's axis times the agent's gain, which is 1 where the site's is fixed."""
    reference: ReferenceFit | None = None
    quaternions: np.ndarray | None = None
    """(M, 4): the rotations of an agent that has a twist, as x, y, z, w."""
    mended: tuple[str, ...] | None = None
    """The only anchors that were fitted, since the others still fit. None if all were fitted."""
    coil_sigmas: np.ndarray = field(default_factory=lambda: np.zeros((1, 3)))
    """(K, 3): as `sigmas`, for the agent's coils."""

    @property
    def orientations(self) -> np.ndarray:
        """The `quaternions` if there are any, or else the `moments`."""
        return self.moments if self.quaternions is None else self.quaternions
