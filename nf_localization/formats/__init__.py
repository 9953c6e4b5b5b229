"""Site files, recordings, bags and the receiver's line protocol."""

from nf_localization.formats.bag_topics import BagTopics
from nf_localization.formats.recordings import read_recording, stream_recording, write_recording
from nf_localization.formats.site_reader import load_site
from nf_localization.formats.site_writer import save_site

__all__ = [
    "BagTopics",
    "load_site",
    "read_recording",
    "save_site",
    "stream_recording",
    "write_recording",
]
