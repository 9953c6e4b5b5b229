"""What the lock-in has met, and what a person can do about it."""

from collections import Counter

import numpy as np

from nf_localization.model.carriers import FRAME_RATE, LEAST_SPACING, CarrierPlan
from nf_localization.model.site import Site
from nf_localization.receiver.samples.noise import NoiseMeter
from nf_localization.receiver.samples.signs import SignChooser
from nf_localization.receiver.samples.spectrum import Spectrum
from nf_localization.receiver.samples.tuning import Tuner

_NOISY = 1.4  # times the site's noise_std. The measurement of one input varies by 5%.
_LASTING = 10 * FRAME_RATE  # frames. A coil that sweeps past an anchor adds noise for fewer.
_RATE_RATIOS = (44.1 / 48, 48 / 44.1, 0.5, 2.0)
_OWN_WIDTH = 35.0  # Hz about a carrier in which the spectrum shows that carrier itself
_CLICK = 3  # frames whose windows hold one instant
_PATIENCE = 2 * FRAME_RATE  # frames for which a carrier may pass through a null of the field


class Condition:
    def __init__(
        self,
        site: Site,
        plan: CarrierPlan,
        tuner: Tuner,
        meter: NoiseMeter,
        signs: SignChooser | None,
    ) -> None:
        self._site, self._plan, self._meter, self._signs = site, plan, meter, signs
        self._tuner = tuner
        self._drowned_for = np.zeros(plan.columns.shape, int)
        self._expected = site.per_channel("noise_std")[plan.columns].max(axis=1)
        self._noisy_for = np.zeros(len(plan.inputs), int)
        self.is_heard = False
        self.frames: Counter[str] = Counter()
        """How many there were in all, `usable`, `clipped` and `disturbed`."""
        self._clipped: np.ndarray = np.zeros(len(plan.inputs), bool)
        self._silent: np.ndarray = self._clipped
        self._were_clipped = np.zeros((_CLICK, len(plan.inputs)), bool)
        self._was_heard = np.zeros(plan.columns.shape, bool)
        self._surveyed: dict[str, str] = {}
        self._absence = ""

    @property
    def noise_std(self) -> np.ndarray:
        """Of each input, as measured."""
        return self._meter.noise_std

    @property
    def clock_error(self) -> float:
        """The fraction by which the carriers are above their nominal frequencies."""
        return self._tuner.clock_error

    def count(
        self,
        carriers: np.ndarray,
        clipped: np.ndarray,
        silent: np.ndarray,
        bursts: np.ndarray,
        heard: np.ndarray,
        foreign: np.ndarray,
    ) -> None:
        """`heard` is (frames,), `foreign` is like `carriers`, and the rest (frames, inputs)."""
        self.frames["all"] += len(heard)
        self.frames["clipped"] += int(clipped.any(axis=1).sum())
        self.frames["disturbed"] += int(bursts.any(axis=1).sum())
        history = np.concatenate([self._were_clipped, clipped])
        self._clipped = (history[:-_CLICK] & clipped).any(axis=0)  # no lower gain cures a click
        self._were_clipped, self._silent = history[-_CLICK:], silent.min(axis=0)
        self._drowned_for = (self._drowned_for + len(heard)) * foreign.all(axis=0)
        is_loud = self.noise_std > _NOISY * self._expected
        self._noisy_for = (self._noisy_for + len(heard)) * is_loud
        if not (bursts | clipped).all():
            self.is_heard = bool(heard.any())
        if not self._was_heard.all():
            sizes = np.abs(carriers * ~bursts[..., None]).max(axis=0)
            self._was_heard |= sizes > 5 * self.noise_std[:, None]

    def count_usable(self, frames: np.ndarray) -> None:
        self.frames["usable"] += int((~np.isnan(frames)).any(axis=1).sum())

    def survey(self, spectrum: Spectrum, samples: np.ndarray, error: float | None) -> None:
        """Notes what a search has seen. `error` is that of the carriers, if they were found."""
        self._absence = self._why_unheard(spectrum) if error is None else ""
        self._surveyed = {
            "copies": self._copies(samples),
            "tone": "" if error is None else self._foreign_tone(spectrum, error),
        }

    def troubles(self) -> dict[str, str]:
        """What is amiss now, by its kind, with the gravest first."""
        is_noisy = self._noisy_for >= np.clip(self.frames["all"] / 2, FRAME_RATE, _LASTING)
        excess = self.noise_std / self._expected * is_noisy
        absent = self.frames["all"] and not self.is_heard
        absent = absent and not (self._silent | self._clipped).all()
        unheard = ~self._was_heard & ~self._silent[:, None] & (self.frames["usable"] >= _PATIENCE)
        signs, drowned = self._signs, self._drowned_for >= FRAME_RATE
        found = {
            "silent": self._silent.any()
            and f"only silence comes from {self._named(self._silent)}; check the mixer's capture "
            "switches, and that the device passes all of its inputs",
            "carrier": absent and (self._absence or "the carrier has gone; check the transmitter"),
            **self._surveyed,
            "foreign": drowned.any()
            and f"a foreign tone drowns {self._channels(drowned)}, which is left out",
            "clipped": self._clipped.any()
            and f"the samples of {self._named(self._clipped)} are clipped, and left out; lower "
            "the gain, or keep the coils further apart",
            "unheard": unheard.any()
            and f"no carrier has been heard for {self._channels(unheard)}; unless the coil stays "
            "where that field vanishes, check the cable and the channel",
            "ambiguous": signs
            and signs.is_ambiguous
            and "the carriers' signs fit two poses alike; move the coil a little",
            "misfit": signs
            and not signs.fits
            and "the carriers fit the site with no choice of signs; calibrate, so that the site "
            "knows each anchor's phase",
            "noise": is_noisy.any()
            and f"the noise of {self._named(is_noisy)} is up to {excess.max():.1f} times "
            f"the site's; set noise_std to {self.noise_std[excess.argmax()]:.2g}",
        }
        return {kind: str(message) for kind, message in found.items() if message}

    def _named(self, mask: np.ndarray) -> str:
        numbers = [str(number) for number in np.sort(self._plan.inputs[mask]) + 1]
        if len(numbers) > 1 and mask.all():
            return "all inputs"
        return f"input{'s' * (len(numbers) > 1)} {', '.join(numbers)}"

    def _channels(self, mask: np.ndarray) -> str:
        plan, names = self._plan, []
        for row, carrier in np.argwhere(mask):
            place = f"at {plan.frequencies[carrier]:g} Hz"
            place = place if plan.anchors_transmit else f"on input {plan.inputs[row] + 1}"
            names.append(f"{self._site.channels[plan.columns[row, carrier]]} {place}")
        return ", ".join(names)

    def _why_unheard(self, spectrum: Spectrum) -> str:
        low, high = self._plan.frequencies.min(), self._plan.frequencies.max()
        wanted = f"{low:g} to {high:g}" if high > low else f"{low:g}"
        cause = f"there is no carrier near {wanted} Hz"
        for ratio in _RATE_RATIOS:
            moved = self._plan.frequencies * ratio
            is_held = moved.max() < spectrum.frequencies[-1]
            if is_held and (error := spectrum.find(moved, np.empty(0), 0.5, 5e-4)) is not None:
                return (
                    f"{cause}, but one at {moved[0] * (1 + error):.0f} Hz; the transmitter or the "
                    "recorder runs at another sample rate than it says"
                )
        if (tone := spectrum.strongest_tone(low / 2, 2 * high)) is None:
            return f"{cause}, and no other tone; check the transmitter"
        return f"{cause}; check the transmitter. The strongest tone is at {tone:.0f} Hz"

    def _copies(self, samples: np.ndarray) -> str:
        """Sound servers fill inputs that a device lacks with copies of those that it has."""
        seen: dict[bytes, int] = {}
        for number, column in zip(self._plan.inputs + 1, samples[:256].T, strict=True):
            if np.ptp(column) and (twin := seen.setdefault(column.tobytes(), number)) != number:
                return (
                    f"inputs {twin} and {number} have the same samples; the device has too few "
                    "inputs, and a sound server or plug device repeats them"
                )
        return ""

    def _foreign_tone(self, spectrum: Spectrum, error: float) -> str:
        """A tone that is too near a carrier for the window to reject."""
        away = np.arange(_OWN_WIDTH, LEAST_SPACING - _OWN_WIDTH, spectrum.step)
        away = np.concatenate([-away, away])
        carriers = self._plan.frequencies * (1 + error)
        power = spectrum.at(np.add.outer(carriers, away))
        floor = spectrum.floor(carriers.min(), carriers.max())[:, None, None]
        own = spectrum.at(carriers)[..., None]
        passed = np.exp(-np.pi * (away / FRAME_RATE) ** 2)  # the window's response, in power
        excess = (power - 1e-6 * own) * passed / spectrum.noise_std(floor) ** 2
        # A click or a leap raises all bins, while a tone stands out from the others.
        excess *= power > 100 * np.quantile(power, 0.25, axis=2, keepdims=True)
        if excess.max() < 10:
            return ""
        _, carrier, _ = worst = np.unravel_index(excess.argmax(), excess.shape)
        side = away * away[worst[2]] > 0
        tone = carriers[carrier] + away[(power[worst[:2]] * side).argmax()]
        return (
            f"a foreign tone near {tone:.0f} Hz disturbs the carrier at "
            f"{self._plan.frequencies[carrier]:g} Hz; `listen` suggests a better carrier"
        )
