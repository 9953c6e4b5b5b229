"""What is really there, where the simulation does not take the site file at its word."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nf_localization.model.errors import warn_of_input
from nf_localization.model.site import Site, without_learnt_field
from nf_localization.simulation.building.eddy_currents import EddyCurrents
from nf_localization.simulation.building.rooms import conductors_of
from nf_localization.simulation.settings import SimulationSettings
from nf_localization.simulation.survey import as_built


class Scene(NamedTuple):
    """The real anchors, and the currents in the building if there is one."""

    site: Site
    eddy_currents: EddyCurrents | None = None


def scene_of(site: Site, settings: SimulationSettings) -> Scene:
    """A site's `model_error` and `error_map` stand for its building and its survey's errors.

    Once either is simulated, they are left out: they would count twice, and as noise that no
    calibration can remove.
    """
    if settings.building == "none" and not settings.survey_error:
        return Scene(site)
    choices = settings.building, settings.building_loss, settings.survey_error
    return _built(site, *choices, settings.building_seed)


@lru_cache(maxsize=4)  # a building takes a second, and `simulate_readings` asks for it each time
def _built(survey: Site, building: str, loss: float, survey_error: float, seed: int) -> Scene:
    site = replace(survey, model_error=0.0, error_map=None)
    if building == "none":
        return Scene(as_built(site, seed, survey_error))
    if survey.radiation:
        warn_of_input("the simulated building does not radiate, although the site's anchors do")
    site = as_built(replace(without_learnt_field(site), planes=()), seed, survey_error)
    conductors = conductors_of(building, survey, np.random.default_rng([seed, 1]))
    return Scene(site, EddyCurrents(conductors, site.anchors, loss))
