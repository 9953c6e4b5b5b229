"""The nodes of each launch file."""

from nf_localization.nodes.launching.plan import NodePlan, Plan
from nf_localization.nodes.launching.request import Request
from nf_localization.nodes.launching.robot import Robot
from nf_localization.nodes.launching.spelling import Parameters, Value
from nf_localization.nodes.launching.view import with_view


def sim(request: Request) -> Plan:
    robot = Robot.of(request)
    return with_view([_simulator(robot), robot.node("localizer")], robot)


def hardware(request: Request) -> Plan:
    robot = _real_robot(request)
    return with_view([robot.node("bridge"), robot.node("localizer")], robot)


def two_robots(request: Request) -> Plan:
    first, second = map(Robot.of(request).member, ("robot1", "robot2"))
    nodes = [
        _simulator(first, seed="1"),
        first.node("localizer"),
        second.node("simulator", seed="2"),
        second.node("localizer"),
    ]
    return with_view(nodes, first, second)


def rviz(request: Request) -> Plan:
    return with_view([], Robot.of(request))


def fusion(request: Request) -> Plan:
    # These load the library, for which the other launch files need not wait.
    from nf_localization.nodes.launching.ekf import ekf
    from nf_localization.nodes.launching.sites import simulated_mount

    mount: Parameters = {}
    if request.value("source") == "simulator":
        robot = Robot.of(request)
        mount["coil_offset"] = simulated_mount(robot)
        source = _simulator(robot, path="wheeled", **mount)
    else:
        robot = _real_robot(request)
        source = robot.node("bridge")
    if request.value("filter") == "tracker":
        filters = [robot.node("localizer", **mount), robot.node("tracker", **mount)]
    else:
        # On a real robot, time does not loop, and `reset` may be anyone's service.
        reset = "reset" if robot.is_on_sim_time("ekf") else ""
        filters = [robot.node("localizer", reset_service=reset, **mount), ekf(robot)]
    return with_view([source, *filters], robot)


def _simulator(robot: Robot, **defaults: Value) -> NodePlan:
    return robot.node("simulator", publish_clock=str(robot.is_on_sim_time("simulator")), **defaults)


def _real_robot(request: Request) -> Robot:
    """With no default site: real readings would be located in a room that is not theirs."""
    return Robot.of(request, default_site="")
