"""The kinds of wheeled base, and how the odometry of each usually errs."""

from typing import NamedTuple


class Robot(NamedTuple):
    """Odometry follows the pivot, and takes it for the base's origin."""

    pivot: float = 0.0  # ahead of the origin, as a share of the bounds' longest side
    turn_error: float = 0.0  # the fraction by which odometry overstates turns
    side_error: float = 0.0  # and sideways travel
    steering_error: float = 0.0  # the turn that it adds for each metre ahead, rad
    sharpest_turn: float = 110.0  # from one leg of the path to the next, degrees
    is_holonomic: bool = False


ROBOTS = {
    "differential": Robot(),
    "skid_steer": Robot(pivot=0.015, turn_error=0.3),
    "mecanum": Robot(side_error=0.15, is_holonomic=True),
    "car": Robot(pivot=-0.025, turn_error=-0.1, steering_error=0.03, sharpest_turn=60.0),
}
