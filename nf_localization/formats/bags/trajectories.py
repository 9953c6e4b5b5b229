"""A trajectory from a bag: from a topic of poses, or from TF."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from functools import partial
from itertools import product

import numpy as np

from nf_localization.formats.bags.bag import Bag
from nf_localization.formats.bags.message_types import POSE_TYPES, TF
from nf_localization.formats.bags.poses import frame_name, pose_of, stamp_of, times_of
from nf_localization.formats.bags.topics import named_topic, side_topic
from nf_localization.formats.bags.transforms import Link, Transforms
from nf_localization.formats.text import FilePath
from nf_localization.model.errors import InputError
from nf_localization.model.trajectory import Trajectory

Choices = dict[str, Callable[[], Trajectory]]  # by the options that would choose each

_BASES = ("base_link", "base_footprint")  # the first that a robot has
_CLICKS = ("initialpose", "goal_pose")  # what RViz sends
_MOST_NAMES = 30


def read_poses(path: FilePath, topic: str, frames: Sequence[str] | None) -> Trajectory:
    wanted = (frame_name(frames[0]), frame_name(frames[1])) if frames else None
    try:
        with closing(Bag(path)) as bag:
            return _chosen(bag, topic, wanted)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _chosen(bag: Bag, topic: str, frames: Link | None) -> Trajectory:
    kinds = {name: kind for kind in POSE_TYPES for name in bag.topics(kind)}
    tf_topics = [name for name in bag.topics(TF) if not name.endswith("_static")]
    if topic:
        topic = named_topic(tf_topics if frames else [*kinds, *tf_topics], topic)
        if topic in kinds:
            return _from_topic(bag, topic, kinds[topic])
        kinds, tf_topics = {}, [topic]
    trees = {name: _tree(bag, name) for name in tf_topics}
    choices = _tf_choices(trees, frames) | ({} if frames else _topic_choices(bag, kinds))
    if len(choices) > 1:
        raise InputError(f"there are several trajectories; choose {' or '.join(choices)}")
    if not choices:
        raise InputError(_absence(sorted(kinds), trees, frames))
    [read] = choices.values()
    return read()


def _topic_choices(bag: Bag, kinds: dict[str, str]) -> Choices:
    """Beside `base_truth`, `truth` is the coil's pose and not the base's."""
    topics = sorted(kinds)
    return {
        f"--reference-topic {topic}": partial(_from_topic, bag, topic, kinds[topic])
        for topic in topics
        if _last(topic) not in ("odom", *_CLICKS)
        and _last(next(bag.messages(topic, kinds[topic]))[1].header.frame_id) != "odom"
        and not (_last(topic) == "truth" and side_topic(topics, "", "base_truth", topic))
    }


def _tf_choices(trees: dict[str, Transforms], frames: Link | None) -> Choices:
    choices: Choices = {}
    for topic, tree in trees.items():
        option = f"--reference-topic {topic} " if len(trees) > 1 else ""
        for parent, child in [frames] if frames else _usual_frames(tree):
            if tree.chain(parent, child):
                read = partial(tree.trajectory, parent, child)
                choices[f"{option}--reference-frames {parent} {child}"] = read
    return choices


def _usual_frames(tree: Transforms) -> Iterator[Link]:
    """Each map with each base. Where `odom` stands still in the map, that is only odometry."""
    maps = [frame for frame in tree.frames if _last(frame) == "map"]
    robots = {frame.removesuffix(b) for frame in tree.frames for b in _BASES if frame.endswith(b)}
    for parent, robot in product(maps, sorted(robots)):
        chains = (tree.chain(parent, robot + base) for base in _BASES)
        if chain := next(filter(None, chains), None):
            ends = [index + 1 for index, frame in enumerate(chain) if _last(frame) == "odom"]
            if tree.moves(chain[: min(ends, default=None)]):
                yield parent, chain[-1]


def _absence(topics: list[str], trees: dict[str, Transforms], wanted: Link | None) -> str:
    frames = sorted({frame for tree in trees.values() for frame in tree.frames})
    if wanted:
        present = f"its frames are {_listed(frames)}" if frames else "the bag has no /tf"
        return f"TF does not join {wanted[0]} and {wanted[1]}; {present}"
    cures = [f"--reference-topic from {_listed(topics)}"] if topics else []
    cures += [f"--reference-frames from {_listed(frames)}"] if frames else []
    if not cures:
        return "the bag has no PoseStamped, PoseWithCovarianceStamped, Odometry or TF messages"
    return f"found no trajectory in a map, and odometry drifts; choose {'; or '.join(cures)}"


def _tree(bag: Bag, topic: str) -> Transforms:
    """A robot's own `tf` may rest on frames that are in the common `/tf_static`."""
    statics = [name for name in bag.topics(TF) if name in ("/tf_static", f"{topic}_static")]
    statics.sort(key=len)
    return Transforms(bag.messages(topic, TF), (m for n in statics for m in bag.messages(n, TF)))


def _from_topic(bag: Bag, topic: str, kind: str) -> Trajectory:
    values, frames = array("d"), set()
    for received, message in bag.messages(topic, kind):
        values.extend((received, stamp_of(message), *pose_of(message)))
        frames.add(frame_name(message.header.frame_id))
    if len(named := sorted(frames - {""})) > 1:
        raise InputError(f"the poses on {topic} change their frame, between {_listed(named)}")
    rows = np.frombuffer(values).reshape(-1, 9)
    return Trajectory(times_of(*rows[:, :2].T)[1], rows[:, 2:5], rows[:, 5:], max(frames), topic)


def _last(name: str) -> str:
    """Without a namespace or a prefix, be it `robot1/` or `robot1_`."""
    word = name.rpartition("/")[2]
    return next((end for end in ("map", "odom") if word.endswith(f"_{end}")), word)


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (", ..." if len(names) > _MOST_NAMES else "")
