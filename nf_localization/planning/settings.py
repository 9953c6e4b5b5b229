"""What can be chosen about a plan."""

from dataclasses import dataclass

from nf_localization.model.errors import InputError
from nf_localization.model.settings import Settings, setting
from nf_localization.model.site import MAX_ANCHORS

_FEWEST_POSES = 200


@dataclass(frozen=True, kw_only=True)
class PlanSettings(Settings):
    anchors: int = setting(
        0,
        "Lay out this many anchors evenly, each like the first of SITE. 0 keeps those of SITE; "
        "--room then gets 12.",
        limits=(0, MAX_ANCHORS),
    )
    gain: float = setting(
        0.0,
        "The amplitude of a coaxial link at 1 m, for all anchors. 0 keeps that of SITE or, with "
        "--room, of the example site.",
        limits=(0, 1e30),
    )
    noise_std: float = setting(
        0.0, "The noise of a reading, in the unit of the gain. 0 as for --gain.", limits=(0, 1e30)
    )
    margin: float = setting(
        0.0,
        "How far placed anchors stay from edges and from each other, m. 0 means 1/15 of the "
        "room's shortest side.",
        limits=(0, 1e6),
    )
    max_ambiguous: float = setting(
        0.0,
        "The share of fixes that may be other than ok after --optimize. As many as before always "
        "may.",
        limits=(0, 1),
    )
    coil_axis: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0),
        "The way that the agent's z axis always faces, as 0 0 1 on a robot. 0 0 0 means any way.",
        limits=(-1e6, 1e6),
    )
    poses: int = setting(
        0,
        "How many random poses the figures rest on. 0 means 20,000, or down to 2,000 on a site "
        "with many anchors or coils, long windings or a building's field.",
        limits=(0, 200_000),
    )
    seed: int = setting(0, "The same seed gives the same plan.", limits=(0, 2**32 - 1))

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.poses < _FEWEST_POSES:
            raise InputError(f"--poses must be at least {_FEWEST_POSES} for a 95th percentile")
