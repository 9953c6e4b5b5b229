"""The lock-in: samples in, and the amplitudes of one clock's carriers out."""

import numpy as np
from scipy.special import gammainccinv

from nf_localization.model.carriers import CarrierPlan
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site
from nf_localization.receiver.samples.condition import Condition
from nf_localization.receiver.samples.filters import FilterBank, guard_frequencies
from nf_localization.receiver.samples.noise import NoiseMeter
from nf_localization.receiver.samples.phases import CommonPhase
from nf_localization.receiver.samples.signs import Judge, SignChooser
from nf_localization.receiver.samples.spectrum import Spectrum, spectrum_length
from nf_localization.receiver.samples.transmitter import FADE
from nf_localization.receiver.samples.tuning import Tuner

_FULL_SCALE = 0.999  # of a converter's range. Its filters round off the last counts.
_SILENT = 1e-12  # an amplitude that only an input of equal samples gives
_AUDIBLE_SHARE = 1 / 3  # of the carriers. A level coil may lie in the nulls of the others.
_LONGEST_STEP = 100  # frames that are demodulated at once, at one tuning
_SEARCH_INTERVAL = 5.0  # seconds after which a tone that was taken for the carrier is given up
_EARLY, _FADING_IN = 0.05, 10.0  # So many s into a fade, amplitudes grow by over so much a second.
_HASTY_INTERVAL = 0.2  # the same while there is no carrier


class LockIn:
    """A frame's time is the middle of its window, in seconds from the first sample.

    Its amplitudes are those of the plan's `columns`, row by row. One is NaN where it cannot be
    trusted, and `condition` says why.
    """

    def __init__(self, site: Site, plan: CarrierPlan, rate: int, judge: Judge) -> None:
        self._plan, self._rate, self._site = plan, rate, site
        self._columns = slice(plan.inputs.min(), plan.inputs.max() + 1)
        self._inputs = plan.inputs - plan.inputs.min()
        self._noise_std = site.per_channel("noise_std")[plan.columns]
        self._full_scale = site.per_channel("full_scale")[plan.columns].min(axis=1)
        self._filters = FilterBank(rate)
        guards = guard_frequencies(plan.frequencies, plan.neighbours, rate)
        self._tuner = Tuner(self._filters, plan.frequencies, guards)
        self._meter = NoiseMeter(self._noise_std.min(axis=1), len(guards))
        phases = site.per_channel("phase")[plan.columns.ravel()]
        self._common_phase = CommonPhase(phases)
        self._signs = None
        if len(plan.frequencies) > 1 and site.amplitudes == "iq":
            self._signs = SignChooser(plan.frequencies, phases, self._noise_std.ravel(), judge)
        self.condition = Condition(site, plan, self._tuner, self._meter, self._signs)
        self._samples = np.empty((0, self._inputs.max() + 1), np.float32)
        self._first = 0
        """The index of the oldest sample that is kept."""
        self._frame = -(-self._filters.half // self._filters.hop)
        self._next_search, self._has_found, self._started_at = 0.0, False, -np.inf
        self._least_energy = 2 * gammainccinv(len(phases), 1e-9)  # more than noise alone has

    def feed(self, samples: np.ndarray) -> Recording:
        """`samples` (any, channels) follow those before. Gives the frames that they complete."""
        hop, half, length = self._filters.hop, self._filters.half, spectrum_length(self._rate)
        self._samples = np.concatenate([self._samples, samples[:, self._columns]], dtype="f4")
        parts = [self._no_frames()]
        while len(self._samples) >= length:
            start = self._frame * hop - half - self._first
            span = _LONGEST_STEP * hop + 2 * half if self.condition.is_heard else length
            stop = min(start + span, len(self._samples))
            if stop - start <= 2 * half:
                break
            if (time := (self._first + stop) / self._rate) >= self._next_search:
                self._search(self._samples[max(stop - length, 0) :][:length], time)
            parts.append(self._demodulate(self._samples[start:stop]))
        spent = max(len(self._samples) - length, 0)
        self._samples, self._first = self._samples[spent:], self._first + spent
        return self._finished(Recording.concatenate(parts))

    def finish(self) -> Recording:
        """The frames that are still held back."""
        return self._finished(self._signs.finish() if self._signs else self._no_frames())

    def _no_frames(self) -> Recording:
        return Recording(np.empty(0), np.empty((0, self._plan.columns.size), complex))

    def _finished(self, frames: Recording) -> Recording:
        self.condition.count_usable(frames.amplitudes)
        if self._site.amplitudes == "magnitude":
            return Recording(frames.t, np.abs(frames.amplitudes))
        return Recording(frames.t, self._common_phase.remove(frames.amplitudes))

    def _search(self, samples: np.ndarray, time: float) -> None:
        spectrum = Spectrum.of(samples[:, self._inputs], self._rate)
        error = spectrum.find(self._plan.frequencies, self._plan.neighbours, _AUDIBLE_SHARE)
        if error is not None:
            self._tuner.jump(error)
            self._has_found = True
        self.condition.survey(spectrum, samples[:, self._inputs], error)
        self._next_search = time + (_SEARCH_INTERVAL if error is not None else _HASTY_INTERVAL)

    def _demodulate(self, samples: np.ndarray) -> Recording:
        windows = self._filters.windows(samples)
        rates, carriers, guards = (p[:, self._inputs] for p in self._filters.phasors(windows))
        t = (self._frame + np.arange(len(windows))) * self._filters.hop / self._rate
        self._frame += len(t)
        clipped = self._clipped(samples, len(t))
        silent = ~(np.abs(guards[..., 0]) + np.abs(carriers[..., 0]) > _SILENT)
        for part in (rates, carriers, guards):
            part[silent | ~np.isfinite(part).all(axis=2)] = 0
        strongest = np.abs(carriers).max(axis=2) * ~clipped
        bursts = self._meter.bursts(guards, strongest, ~(clipped | silent))
        # A leap in the samples spoils all inputs, but only the strongest may show it.
        bursts |= bursts[np.arange(len(t)), strongest.argmax(axis=1), None]
        usable = ~(clipped | silent | bursts)
        scale = (usable / np.maximum(self._meter.noise_std, _SILENT))[..., None]
        ratios = carriers * scale
        energy = (ratios.real**2 + ratios.imag**2).sum(axis=(1, 2))
        heard = (energy > self._least_energy) & self._has_found
        factors, foreign = self._tuner.follow(rates * scale, ratios * heard[:, None, None])
        self.condition.count(carriers, clipped, silent, bursts, heard, foreign)
        if not heard.any() and not bursts.all():
            self._next_search = min(self._next_search, t[-1] + _HASTY_INTERVAL)
        heard &= self._is_steady(t, rates * scale, ratios, heard | ~usable.any(axis=1))
        carriers *= factors
        carriers[foreign | ~(usable & heard[:, None])[..., None]] = complex(np.nan, np.nan)
        frames = Recording(t, carriers.reshape(len(t), -1))
        return self._signs.signed(frames, self._tuner.clock_error) if self._signs else frames

    def _is_steady(
        self, t: np.ndarray, rates: np.ndarray, ratios: np.ndarray, may_be_on: np.ndarray
    ) -> np.ndarray:
        """(frames,): whether the transmitter has had the time to fade in."""
        is_starting = ~may_be_on
        if t[0] < _EARLY:  # a file may begin with the fade
            growth = (rates * ratios.conj()).real - _FADING_IN * np.abs(ratios) ** 2
            is_starting |= (growth.sum(axis=(1, 2)) > 0) & (t < _EARLY)
        starts = np.maximum.accumulate(np.where(is_starting, t, self._started_at))
        self._started_at = starts[-1]
        return t > starts + FADE

    def _clipped(self, samples: np.ndarray, frames: int) -> np.ndarray:
        """(frames, inputs)"""
        limits = np.minimum(self._full_scale, _FULL_SCALE)
        if max(samples.max(), -samples.min()) < limits.min():
            return np.zeros((frames, len(limits)), bool)
        sizes = np.abs(samples.T[self._inputs]).T
        peaks = self._filters.windows(sizes).max(axis=1)
        return (peaks >= self._full_scale) | is_clipped(peaks)


def is_clipped(peaks: np.ndarray) -> np.ndarray:
    """Floats that pass 1 by far are from a recorder that does not clip."""
    return (peaks >= _FULL_SCALE) & (peaks <= 1 / _FULL_SCALE)
