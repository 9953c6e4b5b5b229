"""Sites, coupling, the link budget and the Cramér-Rao bound."""

from nf_localization.model.agent import Agent, AgentCoil
from nf_localization.model.building.planes import Plane
from nf_localization.model.coupling import Coupling
from nf_localization.model.cramer_rao import (
    fisher_information,
    orientation_error_bound,
    position_error_bound,
)
from nf_localization.model.errors import InputError, InputWarning
from nf_localization.model.link_budget import Circuit
from nf_localization.model.site import Anchor, Site

__all__ = [
    "Agent",
    "AgentCoil",
    "Anchor",
    "Circuit",
    "Coupling",
    "InputError",
    "InputWarning",
    "Plane",
    "Site",
    "fisher_information",
    "orientation_error_bound",
    "position_error_bound",
]
