"""How things stand, in words."""

import math
import textwrap
from collections.abc import Iterator, Sequence

from visualization_msgs.msg import Marker

from nf_localization.model import Site
from nf_localization.msg import Fix
from nf_localization.nodes.common.conversions import vector_of, yaw_of
from nf_localization.nodes.visualizer import shapes
from nf_localization.nodes.visualizer.agent import knows_heading, radius_95
from nf_localization.nodes.visualizer.anchors import COLOURS, ailing_coils
from nf_localization.nodes.visualizer.fusion import Complaint, FusionWatch
from nf_localization.nodes.visualizer.stage import HEADLINE, Stage
from nf_localization.nodes.visualizer.watch import Watch

Line = tuple[str, shapes.Colour]

_HEADLINES = {Fix.OK: shapes.GREEN, Fix.AMBIGUOUS: shapes.YELLOW}
_MOST_NAMED = 3
_WIDTH = 100
"""Letters that fit across the first view."""


class StatusDrawing:
    """A headline, and a line each on the fix, the anchors and the base.

    A robot drives by its base's pose, so trouble with that takes the headline.
    """

    def __init__(
        self,
        watch: Watch,
        fusion: FusionWatch,
        stage: Stage,
        site: Site,
        robot: str,
        index: int,
    ) -> None:
        self._watch, self._fusion, self._stage, self._site = watch, fusion, stage, site
        self._robot, self._colour = robot, shapes.robot_colour(index)
        self._place = stage.status_place(index)

    def markers(self, health: Sequence[str]) -> Iterator[Marker]:
        (headline, colour), detail = self._about_fix()
        lines = [detail, *self._about_anchors(health)]
        if complaint := self._complaint():
            if headline != "OK":
                lines[0] = f"{headline.lower()}: {detail[0]}", detail[1]
            headline, reason, colour = complaint
            lines[:0] = [(words, colour) for words in _wrapped(reason, 2)]
        else:
            if (fix := self._watch.fixes.current) and fix.status == Fix.OK and fix.reason:
                colour = shapes.YELLOW
                lines[1:] = [(words, colour) for words in _wrapped(fix.reason, 2)]
            else:
                lines[:1] = [(words, detail[1]) for words in _wrapped(detail[0], 2)]
            lines += self._about_base()
        height = self._stage.text_height
        headline = f"{self._robot}: {headline}" if self._robot else headline
        yield shapes.text("headline", headline, self._place, HEADLINE * height, colour, line=-1)
        for number, (words, colour) in enumerate(lines, start=1):
            fitting = "".join(_wrapped(words, 1))
            yield shapes.text("details", fitting, self._place, height, colour, number)

    def _complaint(self) -> Complaint | None:
        """Of an EKF, all that is known is whether it publishes."""
        bases = self._watch.bases
        if bases.last_good and not bases.current and not self._fusion.has_tracker:
            return Complaint("BASE STOPPED", f"no odometry for {bases.silence:.0f} s", shapes.RED)
        return self._fusion.complaint()

    def _about_fix(self) -> tuple[Line, Line]:
        fix, silence = self._watch.fixes.current, self._watch.fixes.silence
        if math.isinf(silence):
            return ("WAITING", shapes.GREY), ("no fix has arrived yet", shapes.WHITE)
        if not fix:
            return ("FRAMES STOPPED", shapes.RED), (f"nothing for {silence:.0f} s", shapes.WHITE)
        headline = fix.status.replace("_", " ").upper(), _HEADLINES.get(fix.status, shapes.RED)
        if fix.status != Fix.OK:
            return headline, (fix.reason or "no reason is given", shapes.WHITE)
        decimals = max(0, 1 - math.floor(math.log10(self._stage.unit)))
        position = ", ".join(f"{x:.{decimals}f}" for x in vector_of(fix.pose.pose.position))
        yaw = round(math.degrees(yaw_of(fix.pose.pose.orientation)))
        heading = f", heading {yaw} deg" * self._site.body.has_twist
        words = f"at ({position}) m{heading}, 95% within {shapes.length_words(radius_95(fix.pose))}"
        if (error := self._watch.error()) is not None:
            words += f", true error {shapes.length_words(error)}"
        return headline, (words, self._colour)

    def _about_anchors(self, health: Sequence[str]) -> Iterator[Line]:
        states = [state for state in COLOURS if state in health and state not in ("good", "silent")]
        coils = ailing_coils(self._site, self._watch.recent_fixes())
        if states or coils:
            complaints = [f"{state}: coil {id_}" for id_, state in coils.items()]
            complaints += [f"{state}: {self._names(health, state)}" for state in states]
            yield "; ".join(complaints), COLOURS[[*coils.values(), *states][0]]
        elif "good" in health:
            yield f"all {len(health)} anchors good", shapes.WHITE

    def _names(self, health: Sequence[str], state: str) -> str:
        ids = [id_ for id_, own in zip(self._site.ids, health, strict=True) if own == state]
        return " ".join(ids) if len(ids) <= _MOST_NAMED else f"{len(ids)} anchors"

    def _about_base(self) -> Iterator[Line]:
        if base := self._watch.bases.last_good:
            yaw = math.degrees(yaw_of(base.pose.pose.orientation))
            heading = f"{round(yaw)} deg" if knows_heading(base.pose) else "unknown"
            within = shapes.length_words(radius_95(base.pose, dimensions=2))
            yield f"base: heading {heading}, x and y 95% within {within}", self._colour


def _wrapped(words: str, most_lines: int) -> list[str]:
    return textwrap.wrap(words, _WIDTH, max_lines=most_lines, placeholder=" ...")
