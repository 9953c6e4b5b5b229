"""Defaults that depend on a node's site. Importing this module takes a second."""

from pathlib import Path

from nf_localization.formats import load_site
from nf_localization.model import InputError, Site
from nf_localization.nodes.launching.plan import LaunchError
from nf_localization.nodes.launching.robot import Robot
from nf_localization.simulation import SimulationSettings
from nf_localization.simulation.wheeled import fitted_offset


def site_of(robot: Robot, name: str) -> Site:
    parameters = robot.own_parameters(name)
    path = Path(str(parameters["site"]))
    try:
        return load_site(path.expanduser()).of_agent(str(parameters.get("agent", "")))
    except OSError as error:
        raise LaunchError(f"{path}: {error.strerror}") from error
    except InputError as error:
        raise LaunchError(str(error)) from error


def simulated_mount(robot: Robot) -> list[str]:
    """The `coil_offset` that the simulator would choose."""
    offset = fitted_offset(site_of(robot, "simulator"), SimulationSettings.coil_offset)
    return [repr(value) for value in offset.tolist()]


def has_twist(robot: Robot) -> bool:
    """Whether its coils give a heading. If the agent is not chosen, the nodes will say so."""
    site = site_of(robot, "tracker")
    return any(agent.has_twist for agent in site.agents if site.agent_id in ("", agent.id))
