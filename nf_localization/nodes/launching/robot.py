"""One robot's nodes: their namespace, their frames, and the one rule for their parameters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ament_index_python.packages import get_package_share_directory

from nf_localization.nodes.launching.parameter_files import Entry, parameters_of, read_entries
from nf_localization.nodes.launching.plan import LaunchError, NodePlan
from nf_localization.nodes.launching.request import Request
from nf_localization.nodes.launching.spelling import Parameters, Value, parameter_file, truth_of

PACKAGE = "nf_localization"
CONFIG = Path(get_package_share_directory(PACKAGE), "config")
REFERENCE_ROOM = str(CONFIG / "reference_room.yaml")


@dataclass(frozen=True)
class Robot:
    request: Request
    namespace: str
    layers: Sequence[Sequence[Entry]]
    default_site: str

    @classmethod
    def of(cls, request: Request, default_site: str = REFERENCE_ROOM) -> "Robot":
        return cls(request, request.namespace(), request.parameter_layers(), default_site)

    def member(self, name: str) -> "Robot":
        """One of a fleet that has this robot's namespace."""
        return replace(self, namespace=self._within(name))

    def parameters(self, name: str, **defaults: Value) -> Parameters:
        """From the weakest: config/, the launch's `defaults`, the user's layers, the arguments."""
        config = CONFIG / f"{name}.yaml"
        merged = parameters_of(self._within(name), read_entries(config) if config.exists() else ())
        merged |= defaults
        for layer in self.layers:
            merged |= parameters_of(self._within(name), layer)
        return merged | self.request.for_node(name)

    def own_parameters(self, name: str, **defaults: Value) -> Parameters:
        """Those of one of our nodes. It has the localizer's site and agent, unless given others."""
        shared = self.parameters("localizer", site=self.default_site)
        if not (site := shared["site"]):
            raise LaunchError("there is no site; give site:=PATH_OF_YOUR_SITE_FILE")
        prefix = self._within("").lstrip("/") if self.request.shares_tf() else ""
        agent = {"agent": shared["agent"]} if "agent" in shared else {}
        own = self.parameters(name, site=site, frame_prefix=prefix, **agent, **defaults)
        example = CONFIG / f"{own['site']}.yaml"
        if (
            str(own["site"]).isidentifier()
            and example.is_file()
            and not Path(str(own["site"])).exists()
        ):
            own["site"] = str(example)
        return own | self.request.given("agent")

    def is_on_sim_time(self, name: str) -> bool:
        return truth_of("use_sim_time", self.parameters(name, use_sim_time="false")["use_sim_time"])

    @property
    def remappings(self) -> list[tuple[str, str]]:
        return [] if self.request.shares_tf() else [("/tf", "tf"), ("/tf_static", "tf_static")]

    def node(self, name: str, **defaults: Value) -> NodePlan:
        """One of our nodes."""
        return NodePlan(
            package=PACKAGE,
            executable=name,
            name=name,
            namespace=self.namespace,
            parameters=parameter_file(self.own_parameters(name, **defaults)),
            remappings=self.remappings,
        )

    def _within(self, name: str) -> str:
        return f"{self.namespace.rstrip('/')}/{name}"
