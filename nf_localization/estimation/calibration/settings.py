"""What can be chosen about a calibration."""

from dataclasses import dataclass

from nf_localization.model.errors import InputError
from nf_localization.model.settings import Settings, setting

QUANTITIES = ("gain", "position", "axis")


@dataclass(frozen=True, kw_only=True)
class CalibrationSettings(Settings):
    """What to fit, and how far to trust the survey."""

    fit: str = setting(
        ",".join(QUANTITIES),
        "What to fit of each anchor: any of gain, position, axis, with commas.",
    )
    gain_sigma: float = setting(
        0.05, "The survey's 1-sigma error of a gain, as a fraction.", limits=(1e-6, 1)
    )
    position_sigma: float = setting(
        0.0,
        "The survey's 1-sigma error of a coordinate, m. 0 means 0.2% of the site's longest side.",
        limits=(0, 1000),
    )
    axis_sigma: float = setting(
        0.0349,
        "The survey's 1-sigma error of each tilt of an axis, rad. The default is 2°.",
        limits=(1e-6, 1),
    )
    max_frames: int = setting(
        4000, "Of a longer recording, use a sample of this many frames.", limits=(20, 100_000)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.quantities or not self.quantities <= set(QUANTITIES):
            raise InputError(
                f"fit must name one or more of {', '.join(QUANTITIES)}, with commas between, "
                f"not {self.fit!r}"
            )

    @property
    def quantities(self) -> set[str]:
        return set(self.fit.lower().replace(",", " ").split())
