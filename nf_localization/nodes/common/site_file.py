"""A node's site file, which may be replaced while the node runs."""

from contextlib import suppress
from pathlib import Path

from nf_localization.formats import load_site
from nf_localization.model import InputError, Site


class SiteFile:
    def __init__(self, path: str, agent: str) -> None:
        self.path, self._agent = Path(path).expanduser(), agent
        self._read = self._seen = self._version()

    def load(self) -> Site:
        return load_site(self.path).of_agent(self._agent)

    def has_changed(self) -> bool:
        """True once for each new version, when two calls in a row have seen it.

        A file that is still being copied may be a valid site that lacks some anchors.
        """
        before, self._seen = self._seen, self._version()
        is_new = self._seen == before != self._read
        self._read = self._seen if is_new else self._read
        return is_new

    def successor_of(self, site: Site) -> Site:
        """The file's site, unless it would change what the node's topics and frames mean."""
        try:
            new = self.load()
        except OSError as error:
            raise InputError(f"{self.path}: {error.strerror}") from None
        if new.frame_id != site.frame_id:
            raise InputError(f"its frame_id is {new.frame_id}, which takes a restart")
        if new.body.has_twist != site.body.has_twist:
            raise InputError("its agent has other coils, which takes a restart")
        return new

    def _version(self) -> tuple[int, ...]:
        with suppress(OSError):
            status = self.path.stat()
            return status.st_ino, status.st_size, status.st_mtime_ns
        return ()
