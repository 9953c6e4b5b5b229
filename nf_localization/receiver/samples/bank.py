"""One lock-in for each clock that transmits: samples in, and one agent's frames out."""

from collections import Counter
from functools import partial, reduce
from operator import or_

import numpy as np

from nf_localization.model.carriers import CarrierPlan, carrier_plan, check_rate
from nf_localization.model.errors import InputError
from nf_localization.model.recording import Recording
from nf_localization.model.site import Site
from nf_localization.receiver.samples.condition import Condition
from nf_localization.receiver.samples.lock_in import LockIn
from nf_localization.receiver.samples.phases import Comb
from nf_localization.receiver.samples.signs import Judge


class LockInBank:
    """As a `LockIn`, with whole frames. A frame waits until every lock-in has settled its part."""

    def __init__(self, site: Site, rate: int, channels: int, judge: Judge) -> None:
        plan = carrier_plan(site)
        check_site(site)
        check_rate(rate, plan.frequencies)
        if plan.inputs.max() >= channels:
            needed = plan.inputs.max() + 1
            raise InputError(f"the site needs {needed} inputs, but there are only {channels}")
        plans = plan.by_clock()
        self._lock_ins = [
            LockIn(site, own, rate, partial(_judged_alone, judge, own, len(site.channels)))
            for own in plans
        ]
        self._order = np.concatenate([own.columns.ravel() for own in plans]).argsort()
        self._waiting: list[Recording] = []
        self.condition = Conditions([lock_in.condition for lock_in in self._lock_ins])

    def feed(self, samples: np.ndarray) -> Recording:
        return self._joined([lock_in.feed(samples) for lock_in in self._lock_ins])

    def finish(self) -> Recording:
        return self._joined([lock_in.finish() for lock_in in self._lock_ins])

    def _joined(self, parts: list[Recording]) -> Recording:
        if any(map(len, self._waiting)):
            parts = list(map(Recording.concatenate, zip(self._waiting, parts, strict=True)))
        count = min(map(len, parts))
        self._waiting = [part[count:] for part in parts]
        amplitudes = np.hstack([part.amplitudes[:count] for part in parts])
        return Recording(parts[0].t[:count], amplitudes[:, self._order])


def _judged_alone(judge: Judge, plan: CarrierPlan, width: int, parts: np.ndarray) -> np.ndarray:
    frames = np.full((len(parts), width), complex(np.nan, np.nan))
    frames[:, plan.columns.ravel()] = parts
    return judge(frames)


class Conditions:
    """What the lock-ins have met together. A figure is the largest of theirs."""

    def __init__(self, conditions: list[Condition]) -> None:
        self._conditions = conditions

    @property
    def frames(self) -> Counter[str]:
        return reduce(or_, (condition.frames for condition in self._conditions))

    @property
    def noise_std(self) -> np.ndarray:
        return np.max([condition.noise_std for condition in self._conditions], axis=0)

    @property
    def clock_error(self) -> float:
        return max((condition.clock_error for condition in self._conditions), key=abs)

    def troubles(self) -> dict[str, str]:
        """Of each kind, that of the first lock-in which has it."""
        found: dict[str, str] = {}
        for condition in self._conditions:
            for kind, message in condition.troubles().items():
                found.setdefault(kind, message)
        return found

    def summary(self) -> str:
        frames, low, high = self.frames, self.noise_std.min(), self.noise_std.max()
        noise = f"{low:.2g}" + f" to {high:.2g}" * (f"{low:.2g}" != f"{high:.2g}")
        errors = ", ".join(f"{1e6 * each.clock_error:+.0f}" for each in self._conditions)
        return (
            f"{frames['usable']} of {frames['all']} frames have amplitudes. An input was clipped "
            f"in {frames['clipped']}, and disturbed in {frames['disturbed']}.\nThe noise is "
            f"{noise}, and the transmitter's clock is off by {errors} ppm."
        )


def check_site(site: Site) -> None:
    """Refuses a site whose frames no sound card can give."""
    plans = carrier_plan(site).by_clock()
    for plan in (plan for plan in plans if len(plan.frequencies) > 1):
        Comb(plan.frequencies)
        if len(plans) > 1 and plan.columns.size <= site.unknowns and site.amplitudes == "iq":
            raise InputError(
                f"the {len(plan.frequencies)} anchors of the clock {str(plan.clocks[0])!r} are too "
                "few to show their carriers' signs; play more of them from one sound card"
            )
    if site.amplitudes == "signed":
        raise InputError(
            "a sound card shares no phase with the transmitter, so it cannot give signed "
            "amplitudes; set `amplitudes: iq` in the site file"
        )
