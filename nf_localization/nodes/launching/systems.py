"""The nodes of each launch file."""

from dataclasses import replace

from nf_localization.nodes.launching.plan import NodePlan, Plan
from nf_localization.nodes.launching.request import Request
from nf_localization.nodes.launching.robot import CONFIG, Robot
from nf_localization.nodes.launching.spelling import Parameters, Value
from nf_localization.nodes.launching.view import with_view


def sim(request: Request) -> Plan:
    robot = Robot.of(request)
    return with_view([_simulator(robot), robot.node("localizer")], robot)


def sim_audio(request: Request) -> Plan:
    robot = Robot.of(request, default_site=str(CONFIG / "audio_room.yaml"))
    return with_view([_simulator(robot, samples="true"), robot.node("localizer")], robot)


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
    # Imports within functions load the library, for which the other launch files need not wait.
    from nf_localization.nodes.launching.ekf import ekf

    robot, source, mount = _wheeled_robot(request, request.value("source") or "simulator")
    if request.value("filter") == "tracker":
        filters = [robot.node("localizer", **mount), robot.node("tracker", **mount)]
    else:
        # On a real robot, time does not loop, and `reset` may be anyone's service.
        reset = "reset" if robot.is_on_sim_time("ekf") else ""
        filters = [robot.node("localizer", reset_service=reset, **mount), ekf(robot)]
    return with_view([*source, *filters], robot)


def nav2(request: Request) -> Plan:
    """The simulated robot stands facing along x until it is sent `cmd_vel`."""
    from nf_localization.nodes.launching.nav2 import as_amcl, map_nodes
    from nf_localization.nodes.launching.sites import has_twist

    request = replace(request, arguments={"tf": "namespaced", **request.given(*request.arguments)})
    choice = request.value("source") or "hardware"
    robot, source, mount = _wheeled_robot(request, choice, follow_cmd_vel="true")
    needs_yaw = choice == "simulator" and not has_twist(robot)
    start = {"use_initial_yaw": "true"} if needs_yaw else {}
    # A busy computer makes the odometry pause. Its frames then wait for it.
    tracker = as_amcl(robot.node("tracker", max_delay="2.0", **mount, **start))
    nodes = [*source, robot.node("localizer", **mount), tracker, *map_nodes(robot)]
    return with_view(nodes, robot)


def _wheeled_robot(
    request: Request, source: str, **simulated: Value
) -> tuple[Robot, list[NodePlan], Parameters]:
    """The robot, the node that publishes its amplitudes, and what is known of its mount."""
    from nf_localization.nodes.launching.sites import simulated_mount

    if source != "simulator":
        robot = _real_robot(request)
        return robot, [robot.node("bridge")] if source == "hardware" else [], {}
    robot = Robot.of(request)
    mount: Parameters = {"coil_offset": simulated_mount(robot)}
    return robot, [_simulator(robot, path="wheeled", **mount, **simulated)], mount


def _simulator(robot: Robot, **defaults: Value) -> NodePlan:
    return robot.node("simulator", publish_clock=str(robot.is_on_sim_time("simulator")), **defaults)


def _real_robot(request: Request) -> Robot:
    """With no default site: real readings would be located in a room that is not theirs."""
    return Robot.of(request, default_site="")
