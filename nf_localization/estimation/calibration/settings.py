"""What can be chosen about a calibration."""

from dataclasses import dataclass

from nf_localization.model.errors import InputError
from nf_localization.model.settings import Settings, setting

QUANTITIES = ("gain", "position", "axis", "offset", "field")


@dataclass(frozen=True, kw_only=True)
class CalibrationSettings(Settings):
    """What to fit, and how far to trust the survey."""

    fit: str = setting(
        ",".join(QUANTITIES),
        "What to fit: any of gain, position, axis, offset and field, with commas. The last two "
        "are kept only as far as frames that were held out support them.",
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
    coil_offset: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0),
        "The reference poses are a base's, and the coil is here on it: ahead, left and up, m.",
    )
    coil_axis: tuple[float, float, float] = setting(
        (0.0, 0.0, 1.0), "The direction that the coil faces on that base."
    )
    align: bool = setting(
        False,
        "The reference poses have a frame and a clock of their own. "
        "The new site is written in their frame.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(self.coil_axis):
            raise InputError("coil_axis is zero; give the direction that the coil faces")
        if not self.quantities or not self.quantities <= set(QUANTITIES):
            raise InputError(
                f"fit must name one or more of {', '.join(QUANTITIES)}, with commas between, "
                f"not {self.fit!r}"
            )

    @property
    def quantities(self) -> set[str]:
        return set(self.fit.lower().replace(",", " ").split())

    @property
    def has_mount(self) -> bool:
        return any(self.coil_offset) or tuple(self.coil_axis) != (0, 0, 1)
