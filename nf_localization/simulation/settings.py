"""What can be chosen about a simulation."""

from dataclasses import dataclass

from nf_localization.model.errors import InputError
from nf_localization.model.settings import Settings, setting
from nf_localization.simulation.building.rooms import BUILDINGS
from nf_localization.simulation.robots import ROBOTS

DEFAULT_COIL_OFFSET = (0.2, 0.0, 0.5)


@dataclass(frozen=True, kw_only=True)
class SimulationSettings(Settings):
    """The agent's motion, its odometry, the building, and what is wrong with the anchors."""

    path: str = setting(
        "tumble",
        "The motion: smooth in 3D, a wheeled base on the floor at z = 0, or independent poses.",
        choices=("tumble", "wheeled", "random"),
    )
    rate: float = setting(50.0, "Frames a second.", limits=(0.001, 1e6))
    seed: int = setting(0, "The same seed gives the same frames.", limits=(0, 2**32 - 1))
    speed: float = setting(
        0.0,
        "The top speed, m/s. 0 means 7% of the bounds' longest side a second.",
        limits=(0, 1000),
    )
    coil_offset: tuple[float, float, float] = setting(
        DEFAULT_COIL_OFFSET,
        "Where the agent is on a wheeled base: ahead, left and up, m. "
        "The default is adapted to a site that it does not fit.",
    )
    coil_axis: tuple[float, float, float] = setting(
        (0.0, 0.0, 1.0), "The direction that the coil faces on a wheeled base."
    )
    robot: str = setting(
        "differential",
        "The kind of wheeled base, with the errors that are usual in its odometry.",
        choices=tuple(ROBOTS),
    )
    ramp: float = setting(
        0.0, "The slope of a ramp across the middle of the floor.", limits=(0, 0.3)
    )
    threshold: float = setting(0.0, "The height of a threshold across the floor, m.", limits=(0, 1))
    rocking: float = setting(0.0, "How far a rough floor tilts the base, rad.", limits=(0, 0.2))
    clock_offset: float = setting(
        0.0, "By how much a wheeled base's readings are older than their stamps, s.", limits=(-5, 5)
    )
    odometry_delay: float = setting(
        0.0, "By how much its odometry is older than its stamps, s.", limits=(0, 5)
    )
    odometry_rate: float = setting(
        0.0, "Odometry's messages a second. 0 means one with each frame.", limits=(0, 1e6)
    )
    odometry_fault: str = setting(
        "none",
        "A mistake in the odometry's signs or units.",
        choices=("none", "reversed_encoders", "reversed_turns", "millimetres", "degrees"),
    )
    odometry_scale_error: float = setting(
        0.02, "The fraction by which odometry overstates distance.", limits=(-0.9, 1)
    )
    odometry_yaw_bias: float = setting(
        0.00349, "The bias of odometry's yaw rate, rad/s. The default is 0.2°/s.", limits=(-1, 1)
    )
    odometry_speed_noise: float = setting(
        0.002, "The 1-sigma error of the distance covered in 1 s, as a fraction.", limits=(0, 1)
    )
    odometry_yaw_noise: float = setting(
        0.001, "The random walk of odometry's yaw, rad/√s.", limits=(0, 1)
    )
    building: str = setting(
        "none",
        "The metal around the room, whose eddy currents bend the field. It takes the place of the "
        "site's own planes, sources and model error.",
        choices=("none", *BUILDINGS),
    )
    building_loss: float = setting(
        0.1,
        "Resistance over reactance in a loop of that metal. It weakens the currents and shifts "
        "their phase.",
        limits=(0, 1000),
    )
    survey_error: float = setting(
        0.0,
        "How far the real anchors are off the site file, in place of its model error. 1 means 0.2% "
        "of the longest side, 2° and 5% in gain. An agent's coils after the first are off too.",
        limits=(0, 10),
    )
    building_seed: int = setting(
        0,
        "The same one gives the same furniture and real anchors, whatever the other seed is.",
        limits=(0, 2**32 - 1),
    )
    agent_gain: float = setting(
        1.0, "A factor on the signal at every anchor.", limits=(0.001, 1000)
    )
    gain_decay: float = setting(
        0.0, "The share of that gain that is lost each second, as by a battery.", limits=(0, 1)
    )
    fault: str = setting(
        "none",
        "What is wrong with the faulty anchors. A dead one reads only noise, and a frozen one "
        "repeats its reading.",
        choices=("none", "flipped", "dead", "doubled", "missing", "swapped", "frozen"),
    )
    fault_anchor: str = setting(
        "",
        "The ids of the faulty anchors, coils or channels, separated by commas. Without any, all "
        "freeze.",
    )
    offset_error: float = setting(
        0.0, "The RMS of offsets that the site does not declare, in `noise_std`.", limits=(0, 1e9)
    )
    clip_level: float = setting(
        0.0, "Where readings clip undeclared, in `noise_std`. 0 means nowhere.", limits=(0, 1e12)
    )
    read_interval: float = setting(
        0.0, "An undeclared time from one anchor's reading to the next, s.", limits=(0, 1)
    )
    fault_start: float = setting(
        0.0, "When these faults and the agent's gain set in, s.", limits=(0, 1e9)
    )
    fault_duration: float = setting(
        0.0, "How long they last, s. 0 means for ever.", limits=(0, 1e9)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not any(self.coil_axis):
            raise InputError("coil_axis is zero; give the direction that the coil faces")
        if self.fault not in ("none", "frozen") and not self.fault_anchor:
            raise InputError(f"the fault {self.fault} needs fault_anchor, the id of an anchor")
        if self.fault == "swapped" and len(set(self.fault_anchor.replace(",", " ").split())) < 2:
            raise InputError("the fault swapped needs two ids in fault_anchor, like a1,a2")
