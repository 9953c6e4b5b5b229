"""Rigid transforms in plain floats. They run for every message, and SciPy's take far longer."""

import math
from typing import NamedTuple

from geometry_msgs.msg import Point, Quaternion, Vector3

from nf_localization.model import InputError
from nf_localization.nodes.common.conversions import quaternion_of, vector_of, yaw_of_xyzw
from nf_localization.nodes.common.twist import UPRIGHT, Quat

Vector = tuple[float, float, float]


class Rigid(NamedTuple):
    """The pose of a child frame in its parent. `a @ b` is the pose of b's child in a's parent."""

    position: Vector = (0.0, 0.0, 0.0)
    quat: Quat = UPRIGHT

    @classmethod
    def of(cls, position: Point | Vector3, orientation: Quaternion) -> "Rigid":
        place, (x, y, z, w) = vector_of(position), quaternion_of(orientation)
        if not all(abs(number) < 1e15 for number in (*place, x, y, z, w)):
            raise InputError(f"not finite: the pose is {place}, {(x, y, z, w)}")
        if not (length := math.hypot(x, y, z, w)):
            raise InputError("no orientation: the quaternion is zero")
        return cls(place, (x / length, y / length, z / length, w / length))

    @property
    def planar(self) -> tuple[float, float, float]:
        """x, y and yaw."""
        return self.position[0], self.position[1], yaw_of_xyzw(self.quat)

    def turned(self, vector: Vector) -> Vector:
        x, y, z, w = self.quat
        return _product(_product(self.quat, (*vector, 0.0)), (-x, -y, -z, w))[:3]

    def inverse(self) -> "Rigid":
        x, y, z, w = self.quat
        back = Rigid(quat=(-x, -y, -z, w))
        x, y, z = back.turned(self.position)
        return Rigid((-x, -y, -z), back.quat)

    def __matmul__(self, other: "Rigid") -> "Rigid":
        (x, y, z), (dx, dy, dz) = self.position, self.turned(other.position)
        return Rigid((x + dx, y + dy, z + dz), _product(self.quat, other.quat))

    def towards(self, other: "Rigid", share: float) -> "Rigid":
        """`share` of the way to `other`, along a line and the shorter arc, as tf2 interpolates."""
        x, y, z, w = (self.inverse() @ other).quat
        sine = math.hypot(x, y, z)
        half_turn = share * math.atan2(sine, abs(w))
        scale = math.copysign(math.sin(half_turn) / sine, w) if sine else 0.0
        quat = _product(self.quat, (scale * x, scale * y, scale * z, math.cos(half_turn)))
        x, y, z = (a + share * (b - a) for a, b in zip(self.position, other.position, strict=True))
        return Rigid((x, y, z), quat)


def _product(first: Quat, second: Quat) -> Quat:
    (x, y, z, w), (a, b, c, d) = first, second
    return (
        w * a + x * d + y * c - z * b,
        w * b + y * d + z * a - x * c,
        w * c + z * d + x * b - y * a,
        w * d - x * a - y * b - z * c,
    )
