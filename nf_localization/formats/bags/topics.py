"""Which topics of a bag make up a recording."""

from dataclasses import dataclass

from nf_localization.model.errors import InputError
from nf_localization.model.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class BagTopics(Settings):
    """An empty name is chosen automatically."""

    topic: str = setting("", "In a bag with several topics of amplitudes, the one to read.")
    truth_topic: str = setting(
        "", "A bag's true poses (PoseStamped). By default `truth` beside the amplitudes."
    )
    odom_topic: str = setting(
        "", "A bag's odometry (Odometry). By default `odom` beside the amplitudes."
    )


def amplitudes_topic(present: list[str], wanted: str) -> str:
    """The wanted one of a bag's topics of amplitudes, or the only one."""
    if not present:
        raise InputError("no topic has AnchorAmplitudes messages; record the topic `amplitudes`")
    if wanted:
        return named_topic(present, wanted)
    if len(present) > 1:
        raise InputError(f"amplitudes are on {', '.join(present)}; choose one with --topic")
    return present[0]


def companion_topics(
    poses: list[str], odometries: list[str], topics: BagTopics, beside: str
) -> dict[str, str]:
    """Those of the present topics that go with one of amplitudes, by the part that they give."""
    found = {
        "truth": side_topic(poses, topics.truth_topic, "truth", beside),
        "base_poses": side_topic(poses, "", "base_truth", beside),
        "odometry": side_topic(odometries, topics.odom_topic, "odom", beside),
    }
    return {key: topic for key, topic in found.items() if topic}


def side_topic(present: list[str], wanted: str, name: str, beside: str) -> str | None:
    """The wanted topic, or that of this name in the namespace of another, if there is one."""
    if wanted:
        return named_topic(present, wanted)
    namespace, slash, _ = beside.rpartition("/")
    sibling = namespace + slash + name
    return sibling if sibling in present else None


def named_topic(present: list[str], wanted: str) -> str:
    for topic in present:
        if topic.strip("/") == wanted.strip("/"):
            return topic
    others = f"choose from {', '.join(present)}" if present else "the bag has none"
    raise InputError(f"no topic {wanted} of the right type; {others}")
