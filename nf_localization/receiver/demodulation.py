"""Joins the lock-in to the localizer, which judges its signs, and to files of samples."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nf_localization.estimation import Localizer
from nf_localization.formats import ReadSettings, stream_recording
from nf_localization.formats.recordings import checked_chunks
from nf_localization.formats.streams import FilePath, input_name
from nf_localization.formats.wav.reader import holds_samples, open_wav
from nf_localization.model.carriers import anchors_transmit
from nf_localization.model.errors import InputError, warn_of_input
from nf_localization.model.progress import Progress, unreported
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site
from nf_localization.receiver.samples.bank import Conditions, LockInBank, check_site
from nf_localization.receiver.samples.signs import Judge

_LEFT_OUT = (
    20.0  # the chi-square that an anchor or a coil would have added, if it were not left out
)
_POOR_FIT = 3.0  # the least misfit of such a fix, so that a pose outside the bounds loses
_WORST_MISFIT = 1e6
_CHUNK = 500  # frames


def judge_of(site: Site) -> Judge:
    """Only anchors that transmit need a judge, and so the compiled localizer."""
    return partial(_misfits, Localizer(site)) if anchors_transmit(site) else np.zeros_like


def _misfits(localizer: Localizer, frames: np.ndarray) -> np.ndarray:
    fixes, site = localizer.locate_many(frames), localizer.site
    heard, channels = ~np.isnan(frames), site.channels_by_name
    pairs = zip(heard, fixes.excluded, strict=True)
    faults = np.array([sum(row[channels[name]].any() for name in names) for row, names in pairs])
    freedom = heard.sum(axis=1) * (1 + site.is_complex) - site.unknowns
    misfits = np.fmin((fixes.chi2 + _LEFT_OUT * faults) / np.maximum(freedom, 1), _WORST_MISFIT)
    return np.maximum(misfits, _POOR_FIT * (fixes.status == "poor_fit"))


def stream_frames(
    path: FilePath, site: Site, settings: ReadSettings, progress: Progress = unreported
) -> Iterator[Recording]:
    """As `stream_recording`, but the file may also hold samples."""
    if not holds_samples(path):
        return stream_recording(path, site, settings, progress)
    if settings != ReadSettings(agent=settings.agent, scale=settings.scale):
        raise InputError(f"{path}: samples have no topics, columns, time unit or frame rate")
    site = site.of_agent(settings.agent)
    chunks = WavFrames(path, site).chunks(progress)
    return checked_chunks(chunks, site, settings, input_name(path))


class WavFrames:
    """One agent's frames in a WAV file. Each kind of trouble in it gives one warning."""

    def __init__(self, path: FilePath, site: Site) -> None:
        check_site(site)
        self._path, self._site = path, site
        self.condition: Conditions
        """There is one from the first chunk on."""

    def chunks(self, progress: Progress = unreported) -> Iterator[Recording]:
        parts: list[Recording] = []
        troubles: dict[str, tuple[float, str]] = {}
        with open_wav(self._path) as wav:
            rate, channels = wav.encoding.rate, wav.encoding.channels
            try:
                lock_in = LockInBank(self._site, rate, channels, judge_of(self._site))
            except InputError as error:
                raise InputError(f"{wav.name}: {error}") from None
            self.condition = condition = lock_in.condition
            seconds = 0.0
            for block in wav.blocks(progress):
                for start in range(0, len(block), rate):  # a trouble may pass within seconds
                    parts.append(lock_in.feed(piece := block[start : start + rate]))
                    seconds += len(piece) / rate
                    for kind, message in condition.troubles().items():
                        troubles[kind] = troubles.get(kind, (seconds,))[0], message
                if sum(map(len, parts)) >= _CHUNK:
                    yield Recording.concatenate(parts)
                    parts = []
        last = Recording.concatenate([*parts, lock_in.finish()])
        if not condition.frames["usable"]:
            causes = [*condition.troubles().values(), f"{seconds:.2f} s are too few samples"]
            raise InputError(f"{wav.name}: {causes[0]}")
        if unheard := condition.troubles().get("unheard"):  # only the end can tell
            warn_of_input(f"{wav.name}: {unheard}")
        troubles.pop("unheard", None)
        for time, message in troubles.values():
            warn_of_input(f"{wav.name}, from about {time:.0f} s: {message}")
        if len(last):
            yield last
