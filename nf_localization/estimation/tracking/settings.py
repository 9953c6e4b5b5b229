"""What can be chosen about the tracker."""

from dataclasses import dataclass

from nf_localization.model.errors import InputError
from nf_localization.model.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class TrackerSettings(Settings):
    """Set the mount. The noise figures are the least to expect; the tracker learns of more."""

    motion: str = setting(
        "odometry",
        "What predicts: a wheeled base's odometry, or the velocity of a hand-held coil.",
        choices=("odometry", "constant_velocity"),
    )
    coil_offset: tuple[float, float, float] = setting(
        (0.0, 0.0, 0.0), "Where the coil is on the base: ahead, left and up, m."
    )
    coil_axis: tuple[float, float, float] = setting(
        (0.0, 0.0, 1.0), "The direction that the coil faces on the base."
    )
    coil_twist: float = setting(
        0.0,
        "How far an agent of several coils is turned about coil_axis, rad. With 0, an upright "
        "one has its x axis ahead.",
        limits=(-6.2832, 6.2832),
    )
    floor_height: float = setting(0.0, "The z of the base's origin in the site, m.")
    mount_tolerance: float = setting(
        0.0,
        "How far the data may put the coil from coil_offset, m. Beyond it, a height withholds the "
        "pose and a pivot gives a warning. 0 means 1% and 0.25% of the bounds' diagonal.",
        limits=(0, 1000),
    )
    trust_mount: bool = setting(
        False,
        "The horizontal coil_offset is right, and turns that contradict it show a pivot off the "
        "base's origin, as on a skid-steer base.",
    )
    use_initial_yaw: bool = setting(
        False,
        "Start from initial_yaw, so that a standing robot has a pose. A tilted coil needs none.",
    )
    initial_yaw: float = setting(
        0.0,
        "The base's heading in the site at the start, rad. Motion overrules it.",
        limits=(-6.2832, 6.2832),
    )
    speed_noise: float = setting(
        0.005,
        "Odometry's random 1-sigma error in the distance and the angle of 1 s, as a fraction.",
        limits=(1e-6, 1),
    )
    yaw_noise: float = setting(
        0.002, "The random walk of odometry's yaw, rad/√s.", limits=(1e-6, 1)
    )
    tilt_noise: float = setting(
        0.002, "The random walk of the base's tilt while it moves, rad/√s.", limits=(1e-6, 1)
    )
    acceleration_noise: float = setting(
        0.0,
        "The random walk of a hand-held coil's velocity, m/s/√s. Less is smoother. "
        "0 means 2% of the bounds' diagonal.",
        limits=(0, 1000),
    )
    turn_noise: float = setting(
        0.5, "The random walk of a hand-held coil's rate of turn, rad/s/√s.", limits=(1e-6, 1000)
    )
    max_delay: float = setting(
        0.5,
        "How late a frame may be, and how long odometry may pause unless it is always slow, s. "
        "A larger step back in time starts the tracker afresh.",
        limits=(0.001, 60),
    )
    coast_time: float = setting(
        10.0, "How long a pose is given while the anchors are silent, s.", limits=(0.5, 3600)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(self.coil_axis):
            raise InputError("coil_axis is zero; give the direction that the coil faces")
