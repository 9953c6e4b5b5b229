"""Hands a plan to launch. It decides nothing about the nodes, as few machines can test it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, LogInfo, OpaqueFunction, TimerAction
from launch.logging import get_logger, launch_config
from launch_ros.actions import Node

from nf_localization.nodes.launching.plan import LaunchError, NodePlan, Plan
from nf_localization.nodes.launching.request import ARGUMENTS, Request
from nf_localization.nodes.launching.robot import PACKAGE

System = Callable[[Request], Plan]

_RESPAWN_DELAY = 2.0


def describe(system: System, *names: str) -> LaunchDescription:
    """A launch file with these arguments. The group keeps their defaults from its parent."""
    arguments = [
        DeclareLaunchArgument(
            name, default_value=ARGUMENTS[name].default, description=ARGUMENTS[name].description
        )
        for name in names
    ]
    start = OpaqueFunction(function=_start, args=[system, names])
    return LaunchDescription([GroupAction([*arguments, start])])


def _start(context: LaunchContext, system: System, names: Sequence[str]) -> list[Action]:
    request = _take_request(context.launch_configurations, names)
    on_failure = request.value("on_failure")
    try:
        plan = system(request)
        plan.require_packages()
    except LaunchError as error:
        if on_failure == "shutdown":
            raise
        get_logger(PACKAGE).error(f"starting no nodes: {error}")
        return []
    actions = [_node(node, output="screen", **_reaction(on_failure)) for node in plan.nodes]
    if plan.window:
        actions.append(_soon(_open_window, plan.window))
    return [*actions, LogInfo(msg=plan.note)] if plan.note else actions


def _take_request(scope: dict[str, Any], names: Sequence[str]) -> Request:
    """The parent's parameters leave the group's scope, or launch_ros would pass them again."""
    return Request(
        {name: scope[name] for name in names},
        scope.get("ros_namespace") or "/",
        tuple(scope.pop("global_params", ())),
        tuple(scope.get("ros_remaps", ())),
    )


def _node(plan: NodePlan, **options: Any) -> Node:
    return Node(
        package=plan.package,
        executable=plan.executable,
        name=plan.name,
        namespace=plan.namespace,
        parameters=[plan.write_parameters(Path(launch_config.log_dir))],
        remappings=plan.remappings,
        arguments=list(plan.arguments),
        additional_env=dict(plan.environment),
        **options,
    )


def _reaction(on_failure: str) -> dict[str, Any]:
    if on_failure == "shutdown":
        return {"on_exit": _end_launch_on_failure}
    return {"respawn": on_failure == "respawn", "respawn_delay": _RESPAWN_DELAY}


def _soon(function: Callable[..., Any], argument: Any) -> Action:
    return TimerAction(period=0.1, actions=[OpaqueFunction(function=function, args=[argument])])


def _open_window(_: LaunchContext, window: Callable[[Path], NodePlan | None]) -> list[Action]:
    plan = window(Path(launch_config.log_dir))
    return [_node(plan)] if plan else []


def _end_launch_on_failure(event: Any, context: LaunchContext) -> Action | None:
    """Only an exception gives the launch status 1. Raised here, it would skip other handlers."""
    has_failed = event.returncode and not context.is_shutdown
    return _soon(_fail, event.process_name) if has_failed else None


def _fail(_: LaunchContext, process: str) -> NoReturn:
    raise LaunchError(f"{process} failed; on_failure:=respawn or continue keeps the rest running")
