"""The memory that kernels work in. They allocate none themselves."""

from typing import NamedTuple

import numpy as np

from nf_localization.estimation.settings import ESTIMATORS, LocalizerSettings
from nf_localization.estimation.solver.minima import CAPACITY, MINIMUM
from nf_localization.estimation.solver.modes import SPREAD
from nf_localization.estimation.solver.problem import (
    LINK,
    MODEL,
    Problem,
    links_a_channel,
    load_readings,
)
from nf_localization.estimation.solver.results import FIX_WIDTH
from nf_localization.kernel.jit import spliced
from nf_localization.model import Site
from nf_localization.model.building.error_map import map_table
from nf_localization.model.coil_table import coil_table

_FLAT = 0.05  # thickness over length


class Workspace(NamedTuple):
    """The first argument of an estimator's entry point. One call at a time may use it."""

    model: np.ndarray
    coils: np.ndarray
    elements: np.ndarray
    links: np.ndarray
    nodes: np.ndarray
    pools: np.ndarray
    spread: np.ndarray
    no_history: np.ndarray


def new_workspace(site: Site, settings: LocalizerSettings) -> Workspace:
    model = _model(site, settings)
    return Workspace(
        model,
        *coil_table(site, site.stacked("noise_std")),
        _links(site),
        map_table(site.error_map, model),
        np.zeros((3, CAPACITY), MINIMUM),
        np.zeros(1, SPREAD),
        np.zeros(FIX_WIDTH),
    )


@spliced
def problem_of(workspace: Workspace, frame: np.ndarray) -> Problem:
    """With this frame's readings, and what the site itself claims."""
    models, coils, elements, links, nodes, pools, spreads, _ = workspace
    model, error = models[0], load_readings(models[0], coils, frame, links)
    return Problem(
        model, coils, elements, links, nodes, pools, spreads[0], error, model.free_gain, 1.0
    )


def _model(site: Site, settings: LocalizerSettings) -> np.ndarray:
    positions = site.stacked("position")
    centre = positions.mean(axis=0)
    model = np.zeros(1, MODEL)
    model["low"], model["high"] = site.bounds
    model["size"] = site.size
    _, extents, directions = np.linalg.svd(
        np.vstack([positions - centre, np.zeros((2, 3))]), full_matrices=False
    )
    mirrors = [(centre, directions[2]), *((plane.point, plane.normal) for plane in site.planes)]
    model["mirrors"][0, : len(mirrors)], model["conductors"] = mirrors, len(site.planes)
    model["flat"] = extents[2] < _FLAT * extents[0]
    model["model_error"] = site.model_error
    model["free_gain"], model["drifting"] = site.free_gain, site.agent_gain == "drifting"
    model["magnitudes"], model["iq"] = site.amplitudes == "magnitude", site.amplitudes == "iq"
    _describe_agent(site, model)
    model["estimator"] = ESTIMATORS.index(settings.estimator)
    model["starts"] = settings.starts
    model["second_order"] = settings.covariance == "second_order"
    model["exclude_faulty"] = settings.exclude_faulty
    return model


def _describe_agent(site: Site, model: np.ndarray) -> None:
    """One sign that all channels share needs no choosing, if the axis can take it."""
    agent, geometry = site.body, site.body.geometry.copy()
    gains = np.linalg.norm(geometry[:, 1], axis=1) if agent.has_twist else geometry[:, 1, 2].copy()
    geometry[:, 1] /= gains[:, None]
    model["coils"], model["has_twist"], model["level"] = len(gains), agent.has_twist, agent.level
    model["geometry"][0, : len(gains)], model["coil_gains"][0, : len(gains)] = geometry, gains
    model["is_plain"], model["has_phases"] = site.is_plain, links_a_channel(site) == 2
    model["is_point"] = not geometry[:, [0, 2, 3]].any()
    groups = len(set(site.phase_groups.tolist()) - {-1})
    model["either_way"] = groups > 0 and not (agent.has_twist or geometry[:, 0].any())
    model["groups"] = 0 if groups == 1 and site.is_plain else groups
    clocks = len({anchor.clock for anchor in site.anchors})
    model["patterns"] = clocks if site.amplitudes == "iq" else max(groups, 1)
    centre, first = geometry[:, 0].mean(axis=0), geometry[0, 1]
    across = np.cross(first, [*geometry[:, 1], *(geometry[:, 0] - centre), *1e-9 * np.eye(3)])
    second = max(across, key=np.linalg.norm) / np.linalg.norm(across, axis=1).max()
    model["pivots"] = [centre, first, second, np.cross(first, second)]


def _links(site: Site) -> np.ndarray:
    parts, coils = links_a_channel(site), len(site.body.coils)
    links = np.zeros(parts * len(site.channels), LINK)
    links["anchor"], links["coil"] = divmod(np.arange(len(links)) // parts, coils)
    links["group"] = parts * site.phase_groups.clip(0).repeat(parts)
    links["delay"] = site.stacked("delay")[links["anchor"]]
    return links
