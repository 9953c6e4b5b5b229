"""Site files, recordings and bags."""

from nf_localization.formats.bags.topics import BagTopics
from nf_localization.formats.recordings import read_recording, stream_recording, write_recording
from nf_localization.formats.sites.reader import load_site
from nf_localization.formats.sites.writer import save_site

__all__ = [
    "BagTopics",
    "load_site",
    "read_recording",
    "save_site",
    "stream_recording",
    "write_recording",
]
