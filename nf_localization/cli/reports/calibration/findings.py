"""What a calibration found that needs a look."""

from collections.abc import Iterable, Iterator

import numpy as np

from nf_localization.cli.reports.units import length_text
from nf_localization.estimation.calibration import Calibration
from nf_localization.model import Site

_MANY_OUTLIERS = 0.1


def finding_lines(result: Calibration, given: Site) -> Iterator[str]:
    yield from _of_receiver(result, given)
    yield from _of_anchors(result)
    yield from _of_coil(result)
    if (lost := len(given.planes) - len(result.site.planes)) > 0:
        yield f"The readings do not show {lost} of the given `planes`, which the new site drops."


def _of_receiver(result: Calibration, given: Site) -> Iterator[str]:
    site, ids = result.site, np.array(result.site.ids)
    if (site.stacked("offset") != given.stacked("offset")).any():
        yield (
            "The given `offset` is not what the anchors read with no agent, and is corrected."
            if given.stacked("offset").any()
            else "The anchors read something with no agent. The new site declares that as `offset`."
        )
    limits = site.stacked("full_scale")
    if (clipped := limits < given.stacked("full_scale")).any():
        where = "" if clipped.all() else f" of {_listed(ids[clipped])}"
        yield (
            f"The readings{where} are clipped at {limits[clipped].min():.4g}, so declare "
            "`full_scale`, as the new site does. A lower gain in the receiver is better still."
        )
    if (flipped := site.stacked("q_sign") != given.stacked("q_sign")).any():
        whose = "The receiver's Q" if flipped.all() else f"The Q of {_listed(ids[flipped])}"
        yield f"{whose} has the opposite sign. The new site declares that as `q_sign`."
    pairs = zip(site.anchors, given.anchors, strict=True)
    if shares := [
        max(map(abs, a.crosstalk.values())) for a, b in pairs if a.crosstalk != b.crosstalk
    ]:
        yield (
            f"Crosstalk: {len(shares)} inputs take up some {100 * np.median(shares):.2g}% of a "
            "neighbour's reading. The new site declares that as `crosstalk`."
        )
    if (changes := site.stacked("delay") - given.stacked("delay")).any():
        yield (
            f"The anchors are read {1000 * changes.min():+.0f} to {1000 * changes.max():+.0f} ms "
            "later than the given site says. The new site has that in each `delay`."
        )
    if site.agent_gain != given.agent_gain:
        low, high = np.nanpercentile(np.linalg.norm(result.moments, axis=1), [3, 97])
        yield (
            f"The agent's gain drifts, by about {1 - low / high:.0%}, so declare "
            "`agent_gain: drifting`, as the new site does."
        )


def _of_coil(result: Calibration) -> Iterator[str]:
    (old, *others), new = result.rewired.body.coils, result.site.body.coils[0]
    if not others and (shift := float((new.position - old.position) @ old.axis)):
        yield (
            f"The agent's coil acts as if it were {length_text(abs(shift))} "
            f"{'further along' if shift > 0 else 'back along'} its axis, with "
            f"{new.gain / old.gain:.0%} of its strength, as metal beside it would make it. "
            "The new site allows for that, and poses stay those of the agent's origin."
        )


def _of_anchors(result: Calibration) -> Iterator[str]:
    if result.mended:
        yield f"Mended: {_listed(result.mended)}. All else still fits, and stays as it was."
    elif result.mended is not None:
        yield "All anchors still fit, so the site stays as it is."
    if result.swapped:
        pairs = ", ".join(f"{a} reads the coil surveyed as {b}" for a, b in result.swapped.items())
        yield f"Swapped cables: {pairs}. The new site fits the cables as they are: leave them."
    if result.reversed:
        either = ", or a phase off by over 90 deg" if result.site.amplitudes == "iq" else ""
        yield f"Reversed polarity{either}: {_listed(result.reversed)}. The new site allows for it."
    if result.relocated:
        yield f"Far from the survey, and found from the true poses: {_listed(result.relocated)}."
    if result.placed.any() and 2 * len({*result.swapped, *result.relocated}) > len(result.site.ids):
        yield (
            "That is most of the anchors. The new site is in the frame of the true poses: check "
            "that this is the one you want, and that it is not mirrored, as by exchanging x and y."
        )
    if result.parted:
        yield f"Surveyed at one place, but found apart: {_listed(result.parted)}."
    if result.survey_kept and result.mended is None:
        yield "The anchors stay as they were: a fit predicts frames that it held out no better."
    if result.missing:
        yield f"No readings, so kept as surveyed: {_listed(result.missing)}."
    if result.unrelated:
        yield (
            f"Dead, or far from the surveyed pose, so kept as surveyed: {_listed(result.unrelated)}"
            ". The readings do not follow the coil; check the cable and the survey."
        )
    if result.undetermined:
        yield (
            f"Not determined, so kept as surveyed: {_by_quantity(result.undetermined)}. "
            "Record at more places and heights, with the coil turned every way."
        )
    if result.suspicious:
        yield f"Over 5 sigmas from the survey, and corrected: {_by_quantity(result.suspicious)}."
    moves = result.site.stacked("position") - result.rewired.stacked("position")
    if sum("position" in names for names in result.suspicious.values()) > len(moves) / 2:
        x, y, z = np.median(moves, axis=0).round(2) + 0.0
        yield (
            f"The anchors as a whole have moved by ({x:g}, {y:g}, {z:g}) m. If the survey is "
            "right, check the frame of the true poses, and --coil-offset if they are a base's."
        )
    if result.after.ambiguous_share > _MANY_OUTLIERS:
        yield "Many fixes are ambiguous. With anchors in a plane, keep the bounds to one side."
    if not result.noise_estimated:
        yield "Too few poses to estimate the noise: noise_std is as surveyed, model_error a guess."
    if result.bad_frames.mean() > _MANY_OUTLIERS:
        yield "Many frames fit no pose, or not their true one. Check the truth and its timing."


def _by_quantity(names: dict[str, tuple[str, ...]]) -> str:
    anchors: dict[str, list[str]] = {}
    for id_, quantities in names.items():
        for quantity in quantities:
            anchors.setdefault(quantity, []).append(id_)
    return "; ".join(f"{quantity} of {_listed(ids)}" for quantity, ids in anchors.items())


def _listed(ids: Iterable[str]) -> str:
    return ", ".join(ids)
