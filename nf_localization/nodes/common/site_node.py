"""The base of every node: parameters, the site and frame names."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar, cast

from rclpy.clock import Clock, ClockType
from rclpy.exceptions import InvalidNamespaceException, InvalidNodeNameException
from rclpy.node import Node
from rclpy.timer import Timer

from nf_localization.model import InputError, Site
from nf_localization.model.agent import AGENT_HELP
from nf_localization.model.settings import Setting, Settings, setting
from nf_localization.nodes.common.parameters import declare, take_overrides
from nf_localization.nodes.common.site_file import SiteFile

Group = TypeVar("Group", bound=Settings)


@dataclass(frozen=True, kw_only=True)
class SiteSettings(Settings):
    site: str = setting("", "Path of the site file. Required.")
    agent: str = setting("", AGENT_HELP)
    frame_prefix: str = setting(
        "", "Goes before every frame name but the site's, such as `robot1/`, to keep robots apart."
    )


class SiteNode(Node):
    """A node named `NAME` with one parameter for each setting in `SETTINGS`.

    Groups that declare the same name share that parameter. All but those in `CHANGEABLE` are
    read-only. `options` go to rclpy's `Node`.
    """

    NAME: ClassVar[str]
    SETTINGS: ClassVar[tuple[type[Settings], ...]] = ()
    CHANGEABLE: ClassVar[tuple[str, ...]] = ()

    def __init__(self, **options: Any) -> None:
        try:
            super().__init__(
                self.NAME, automatically_declare_parameters_from_overrides=True, **options
            )
        except (InvalidNamespaceException, InvalidNodeNameException, ValueError) as error:
            raise InputError(" ".join(str(error).split())) from error
        self._settings = self._declare_settings()
        path = self.settings(SiteSettings).site
        if not path:
            raise InputError("site is not set; add --ros-args -p site:=PATH_OF_THE_SITE_FILE")
        self.site_file = SiteFile(path, self.settings(SiteSettings).agent)
        self.site = self.site_file.load()
        self.site_refusal: str | None = None
        """Why the site file's latest version is not in use. None until that file has changed."""

    def follow_site_file(self, take: Callable[[Site], None]) -> None:
        """Hands each new version to `take`, which may refuse it before it changes anything."""

        def check() -> None:
            if not self.site_file.has_changed():
                return
            try:
                take(site := self.site_file.successor_of(self.site))
            except InputError as error:
                self.site_refusal = (
                    f"the new site file is not used, and the old site stays: {error}"
                )
                self.get_logger().warning(self.site_refusal)
            else:
                self.site, self.site_refusal = site, ""
                self.get_logger().info(f"took up the new site, with {len(site.anchors)} anchors")

        self.create_steady_timer(0.5, check)

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        return {name: entry for group in cls._groups() for name, entry in group.declared().items()}

    @classmethod
    def _groups(cls) -> list[type[Settings]]:
        return [SiteSettings, *cls.SETTINGS]

    def settings(self, group: type[Group]) -> Group:
        """The values at the start of one of `SETTINGS`."""
        return cast(Group, self._settings[group])

    def frame(self, name: str) -> str:
        """The TF name of one of this robot's frames."""
        frame = self.settings(SiteSettings).frame_prefix + name
        if not name or frame.startswith("/") or frame == self.site.frame_id:
            raise InputError(
                f"{frame!r} cannot name a frame: it must not be empty, begin with '/' "
                "or be the site's own frame"
            )
        return frame

    def frames(self, *names: str) -> list[str]:
        """The TF names of frames that must differ."""
        [(commonest, count)] = Counter(names).most_common(1)
        if count > 1:
            raise InputError(f"{commonest!r} would name two frames; give each its own name")
        return [self.frame(name) for name in names]

    def create_steady_timer(self, period: float, callback: Callable[[], None]) -> Timer:
        """A timer that runs whether /clock is absent, paused or jumping."""
        return self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _declare_settings(self) -> dict[type[Settings], Settings]:
        if not isinstance(self.get_parameter("use_sim_time").value, bool):
            raise InputError("use_sim_time must be true or false")
        declared = self.declared()
        values = {name: entry.default for name, entry in declared.items()}
        values |= take_overrides(self, declared)
        settings = {
            group: group(**{name: values[name] for name in group.declared()})
            for group in self._groups()
        }
        for name, entry in declared.items():
            declare(self, name, values[name], entry, read_only=name not in self.CHANGEABLE)
        return settings
