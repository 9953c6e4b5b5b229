"""The memory that kernels work in. They allocate none themselves."""

from typing import NamedTuple

import numpy as np

from nf_localization.estimation.settings import ESTIMATORS, LocalizerSettings
from nf_localization.estimation.solver.minima import CAPACITY, MINIMUM
from nf_localization.estimation.solver.modes import SPREAD
from nf_localization.estimation.solver.problem import LINK, MODEL, Problem, load_readings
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
    model, links = _model(site, settings), np.zeros(len(site.anchors), LINK)
    links["delay"] = site.stacked("delay")
    return Workspace(
        model,
        *coil_table(site, site.stacked("noise_std")),
        links,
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
    _, extents, directions = np.linalg.svd(positions - centre, full_matrices=False)
    mirrors = [(centre, directions[2]), *((plane.point, plane.normal) for plane in site.planes)]
    model["mirrors"][0, : len(mirrors)], model["conductors"] = mirrors, len(site.planes)
    model["flat"] = extents[2] <= _FLAT * extents[0]
    model["model_error"] = site.model_error
    model["free_gain"], model["drifting"] = site.free_gain, site.agent_gain == "drifting"
    model["magnitudes"] = site.amplitudes == "magnitude"
    model["either_way"] = site.amplitudes != "signed"
    model["estimator"] = ESTIMATORS.index(settings.estimator)
    model["starts"] = settings.starts
    model["second_order"] = settings.covariance == "second_order"
    model["exclude_faulty"] = settings.exclude_faulty
    return model
