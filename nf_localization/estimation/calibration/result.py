"""What a calibration found."""

from dataclasses import dataclass

import numpy as np

from nf_localization.model import Site


@dataclass(frozen=True, eq=False)
class SiteFit:
    """How one site fits the M frames that the calibration used.

    `residuals` (M, N) are fractions of the field's strength, at the true pose or else the best one;
    NaN where a reading is missing. `ok_share` and `median_error` (m; NaN without true positions)
    are those of a cold `Localizer` on a sample of the frames.
    """

    residuals: np.ndarray
    ok_share: float
    median_error: float


@dataclass(frozen=True, eq=False)
class Calibration:
    """The calibrated `site`, and what a user should know about it. Anchors go by their ids."""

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
    """(M, N): single readings left out of the other frames."""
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
