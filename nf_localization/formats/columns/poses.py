"""The columns of a pose, under our names and under those that other tools give them."""

import re
from collections import defaultdict

from nf_localization.formats.columns.names import Column
from nf_localization.formats.columns.time import find_time
from nf_localization.formats.columns.units import ANGLES, LENGTHS, NUMBERS, Units
from nf_localization.formats.tables.reader import TableReader

POSES = {
    "positions": ("x", "y", "z"),
    "axes": ("ox", "oy", "oz"),
    "quaternions": ("qx", "qy", "qz", "qw"),
    "odometry": ("odom_x", "odom_y", "odom_yaw"),
    "base_poses": ("base_x", "base_y", "base_yaw"),
}
POSE_UNITS: dict[str, Units] = {
    name: NUMBERS if key in ("axes", "quaternions") else ANGLES if "yaw" in name else LENGTHS
    for key, names in POSES.items()
    for name in names
}
POSE_ALIASES = {
    word + joint + name[-1]: name
    for words, names in (
        (("p", "pos", "position", "translation"), POSES["positions"]),
        (("q", "quat", "quaternion", "orientation"), POSES["quaternions"]),
    )
    for word in words
    for joint in ("", "_", ".")
    for name in names
}

_FIELD = re.compile(
    r"(.*?)(?:[/.](?:pose|transform))*[/.](?:(?:position|translation)[/.]([xyz])"
    r"|(?:orientation|rotation)[/.]([xyzw]))"
)


def pose_field(cell: str) -> tuple[str, str]:
    """The topic and our name for a field such as `/truth/pose/position/x`; else empty."""
    match = _FIELD.fullmatch(cell)
    return (match[1], match[2] or f"q{match[3]}") if match else ("", "")


def pose_topics(table: TableReader) -> dict[str, dict[str, Column]]:
    """The topics that have a position, each with its columns. Its own stamp is its time."""
    topics: dict[str, dict[str, Column]] = defaultdict(dict)
    for place, (topic, name) in enumerate(map(pose_field, table.header.names)):
        topics[topic][name] = Column(place)
    return {
        topic: columns | find_time(table, of_other_topics(table, topic))
        for topic, columns in topics.items()
        if columns.keys() >= {*POSES["positions"]}
    }


def of_other_topics(table: TableReader, topic: str) -> list[int]:
    """The places of columns whose stamps are not those of this topic."""
    names = enumerate(table.header.names)
    return [p for p, name in names if name[:1] == "/" and not name.startswith(f"{topic}/")]
