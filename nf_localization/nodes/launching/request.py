"""What a launch is asked for: its arguments, and what an including launch file has set."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nf_localization.nodes.launching.parameter_files import Entry, entry_of, read_entries
from nf_localization.nodes.launching.plan import LaunchError
from nf_localization.nodes.launching.spelling import truth_of


@dataclass(frozen=True)
class Argument:
    """One that is left empty counts as not given."""

    help: str
    default: str = ""
    choices: tuple[str, ...] = ()

    @property
    def description(self) -> str:
        return f"{self.help} One of {', '.join(self.choices)}." if self.choices else self.help


ARGUMENTS = {
    "site": Argument(
        "The site file, or the name of an example, such as robot_room. Without hardware, the "
        "default is the reference room."
    ),
    "namespace": Argument("The robot's namespace."),
    "tf": Argument(
        "One /tf with prefixed frames, or the namespace's own with plain ones.",
        choices=("shared", "namespaced"),
    ),
    "use_sim_time": Argument("Run every node on /clock."),
    "params_file": Argument("Parameters that override config/, but no argument."),
    "on_failure": Argument(
        "What follows when a node fails.", "shutdown", ("shutdown", "respawn", "continue")
    ),
    "rviz": Argument("Open RViz2, if it is installed and there is a display.", "true"),
    "port": Argument("The receiver: audio:NAME, a serial device, or udp:[ADDRESS:]NUMBER."),
    "agent": Argument("Which of the site's agents this is, if it has several."),
    "baud": Argument("The speed of a serial device."),
    "scale": Argument("One count of the receiver, in the unit of the site's gain."),
    "filter": Argument("Ours, or robot_localization's ekf_node.", "tracker", ("tracker", "ekf")),
    "source": Argument(
        "Who publishes the amplitudes: the simulator, our bridge, or a node or bag of yours. "
        "The default is the simulator, but hardware for Nav2.",
        choices=("simulator", "hardware", "external"),
    ),
    "initial_yaw": Argument("The base's heading in the site at the start, rad."),
    "map": Argument("The YAML file of Nav2's map. Without one, no map server is started."),
    "autostart": Argument("Activate the map server at once, which is the default."),
}
ROBOT_ARGUMENTS = ("site", "agent", "namespace", "tf", "use_sim_time", "params_file", "on_failure")
BRIDGE_ARGUMENTS = ("port", "baud", "scale")
_NODE_ARGUMENTS = {
    "bridge": BRIDGE_ARGUMENTS,
    "tracker": ("initial_yaw",),
    "map_server": ("map",),
    "lifecycle_manager_localization": ("autostart",),
}


@dataclass(frozen=True)
class Request:
    """Each of `parent_parameters` is a name with its value, or the path of a parameter file."""

    arguments: Mapping[str, str]
    parent_namespace: str = "/"
    parent_parameters: Sequence[tuple[str, Any] | str] = ()
    parent_remappings: Sequence[tuple[str, str]] = ()

    def value(self, name: str) -> str:
        argument = ARGUMENTS[name]
        value = self.arguments.get(name) or argument.default
        if value and argument.choices and value not in argument.choices:
            raise LaunchError(f"{name} must be one of {', '.join(argument.choices)}, not {value!r}")
        return value

    def given(self, *names: str) -> dict[str, str]:
        return {name: value for name in names if (value := self.value(name))}

    def for_node(self, node: str) -> dict[str, str]:
        """The arguments that are parameters of this node."""
        given = self.given("site", "use_sim_time", *_NODE_ARGUMENTS.get(node, ()))
        for name in given.keys() & {"use_sim_time", "autostart"}:
            given[name] = str(truth_of(name, given[name]))
        if "initial_yaw" in given:
            given["use_initial_yaw"] = "true"
        if "map" in given:
            given["yaml_filename"] = given.pop("map")
        return given

    def namespace(self) -> str:
        """Absolute. A parent's `namespace` is ours too, so it may have been pushed already."""
        own, pushed = self.value("namespace").rstrip("/"), self.parent_namespace.rstrip("/")
        if self.value("namespace").startswith("/"):
            namespace = own
        else:
            namespace = pushed if not own or f"/{own}/" in f"{pushed}/" else f"{pushed}/{own}"
        if not re.fullmatch(r"(/[A-Za-z_]\w*)*", namespace, re.ASCII):
            raise LaunchError(
                f"{namespace!r} cannot be a namespace: each part must consist of letters, digits "
                "and '_', and not begin with a digit"
            )
        return namespace or "/"

    def shares_tf(self) -> bool:
        """Unless `tf` says otherwise, a parent that remaps /tf has chosen Nav2's convention."""
        if choice := self.value("tf"):
            return choice == "shared"
        return dict(self.parent_remappings).get("/tf", "/tf") == "/tf"

    def parameter_layers(self) -> list[list[Entry]]:
        """The user's parameters. A later layer overrides an earlier one."""
        sources = [*self.parent_parameters, *self.given("params_file").values()]
        return [
            [entry_of(*source)] if isinstance(source, tuple) else read_entries(Path(source))
            for source in sources
        ]
