"""A site's anchors, or its agent's coils, taken together."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from nf_localization.estimation.explanations.frames import Frames
from nf_localization.model import Agent, AgentCoil, Site
from nf_localization.model.readings import usable_readings, with_ideal_receiver


def sensors_of(site: Site) -> list[np.ndarray]:
    """The anchors that share a position, such as the coils of a three-axis sensor."""
    _, labels, counts = np.unique(
        site.stacked("position"), axis=0, return_inverse=True, return_counts=True
    )
    return [np.flatnonzero(labels.ravel() == label) for label in np.flatnonzero(counts > 1)]


def with_anchors(site: Site, **columns: Any) -> Site:
    """The site with new values, one for each anchor, of some of the anchors' attributes."""
    lists = {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in columns.items()}
    anchors = [
        replace(anchor, **{name: values[index] for name, values in lists.items()})
        for index, anchor in enumerate(site.anchors)
    ]
    return replace(site, anchors=tuple(anchors))


def with_coils(site: Site, coils: Iterable[AgentCoil]) -> Site:
    """The site with other coils on its agent. Agents that are built alike change alike."""
    coils = tuple(coils)

    def changed(agent: Agent) -> Agent:
        if site.agent_id not in ("", agent.id):
            return agent
        pairs = zip(agent.coils, coils, strict=True)
        names = [
            replace(new, id=a.id, frequency=a.frequency, channel=a.channel) for a, new in pairs
        ]
        return replace(agent, coils=tuple(names))

    return replace(site, agents=tuple(map(changed, site.agents or (site.body,))))


def without_receiver(site: Site, frames: Frames) -> tuple[Site, Frames]:
    """The site and the frames of an ideal receiver, whose inputs have no phases of their own."""
    readings = usable_readings(site, frames.at_the_stamps(site))
    if site.amplitudes == "iq":
        readings = readings * np.exp(-1j * site.per_channel("phase"))
    frames = replace(frames, readings=readings, rates=0 * frames.rates)
    return with_anchors(with_ideal_receiver(site), phase=[0.0] * len(site.anchors)), frames
