"""Site files, recordings, trajectories and bags."""

from nf_localization.formats.bags.topics import BagTopics
from nf_localization.formats.recordings import read_recording, stream_recording, write_recording
from nf_localization.formats.settings import ReadSettings
from nf_localization.formats.sites.reader import load_site
from nf_localization.formats.sites.writer import save_site
from nf_localization.formats.trajectories import read_trajectory

__all__ = [
    "BagTopics",
    "ReadSettings",
    "load_site",
    "read_recording",
    "read_trajectory",
    "save_site",
    "stream_recording",
    "write_recording",
]
