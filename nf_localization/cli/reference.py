"""The options that say where a reference trajectory is."""

import functools
from typing import Any, NamedTuple

import click

from nf_localization.cli.options import PATH, Command
from nf_localization.formats import read_trajectory
from nf_localization.model.trajectory import Trajectory


class Reference(NamedTuple):
    """`any(reference)` tells whether one of the options was given."""

    path: str | None
    topic: str
    frames: tuple[str, str] | None

    def read(self, recording_path: str) -> Trajectory:
        return read_trajectory(self.path or recording_path, self.topic, self.frames)


def reference_options(command: Command) -> Command:
    """The command gets the three options as one `Reference`, in its argument `reference`."""

    @click.option(
        "--reference",
        type=PATH,
        metavar="FILE",
        help="The reference poses: a TUM file, a CSV file or a bag.  [default: RECORDING]",
    )
    @click.option(
        "--reference-topic",
        default="",
        help="A bag's reference poses (PoseStamped, PoseWithCovarianceStamped, Odometry or TF).",
    )
    @click.option(
        "--reference-frames",
        nargs=2,
        metavar="PARENT CHILD",
        help="Take the reference from a bag's TF. By default map, and base_link or base_footprint.",
    )
    @functools.wraps(command)
    def with_reference(*arguments: Any, **values: Any) -> Any:
        given = (values.pop(f"reference{ending}") for ending in ("", "_topic", "_frames"))
        reference = Reference(*given)
        return command(*arguments, reference=reference, **values)

    return with_reference
