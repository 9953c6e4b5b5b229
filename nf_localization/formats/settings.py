"""What a recording may leave unsaid."""

from dataclasses import asdict, dataclass

from nf_localization.formats.bags.topics import BagTopics
from nf_localization.model.agent import AGENT_HELP
from nf_localization.model.errors import InputError
from nf_localization.model.settings import setting


@dataclass(frozen=True, kw_only=True)
class ReadSettings(BagTopics):
    """How to read a recording. An ordinary one needs none of these."""

    agent: str = setting("", AGENT_HELP)
    columns: str = setting(
        "",
        "A table's columns for the anchors, in site order, as in `ai0,ai1,ai2` or `ai0..ai11`. "
        "Pairs such as `a1=CH3,t=Clock` name single ones. A number counts columns from 1.",
    )
    time_unit: str = setting(
        "auto", "The unit of a table's times.", choices=("auto", "s", "ms", "us", "ns")
    )
    frame_rate: float = setting(
        0.0, "Frames a second, in place of a text file's times. 0 keeps those.", limits=(0, 1e9)
    )
    scale: float = setting(
        1.0, "One count of the recording, in the unit of the site's `gain`.", limits=(-1e30, 1e30)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if abs(self.scale) < 1e-30:
            raise InputError(f"scale must be the size of one count, not {self.scale:g}")
        if 0 < self.frame_rate < 1e-6:
            raise InputError(f"frame_rate must be frames a second, not {self.frame_rate:g}")

    @classmethod
    def of(cls, topics: BagTopics | None) -> "ReadSettings":
        return cls(**asdict(topics)) if topics else cls()
