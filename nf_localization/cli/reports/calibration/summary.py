"""What `calibrate` says: a table of the anchors, the figures of the site, and what needs a look."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from nf_localization.cli.reports.calibration.building import building_lines, reference_lines
from nf_localization.cli.reports.calibration.findings import finding_lines
from nf_localization.cli.reports.units import length_text
from nf_localization.estimation.calibration import Calibration
from nf_localization.estimation.explanations.robust import column_medians
from nf_localization.model import AgentCoil, Anchor, Site


def report_lines(result: Calibration, given: Site, is_aligned: bool) -> list[str]:
    blocks = [
        _table(result),
        _figures(result, given),
        building_lines(result, given),
        reference_lines(result, is_aligned),
        finding_lines(result, given),
    ]
    return "\n\n".join(filter(None, ("\n".join(block) for block in blocks))).split("\n")


def _table(result: Calibration) -> Iterator[str]:
    yield from _aligned(_anchor_columns(result))
    yield "Before and after: the median residual, as a share of the anchor's field at the coil."
    if result.coil_sigmas.any():
        old, new = result.rewired.body.coils, result.site.body.coils
        yield ""
        yield from _aligned(
            {"coil": [coil.id for coil in new]} | _changes(old, new, result.coil_sigmas)
        )


def _aligned(columns: dict[str, list[str]]) -> Iterator[str]:
    columns = {title: cells for title, cells in columns.items() if set(cells) != {"-"}}
    widths = [max(map(len, [title, *cells])) for title, cells in columns.items()]
    for first, *others in [tuple(columns), *zip(*columns.values(), strict=True)]:
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])])


def _anchor_columns(result: Calibration) -> dict[str, list[str]]:
    site, count = result.site, len(result.site.anchors)
    before, after, outliers = (
        np.abs(each).reshape(len(each), count, -1).swapaxes(1, 2)
        for each in (result.before.residuals, result.after.residuals, result.outliers)
    )
    phases = np.degrees(site.stacked("phase")).round(1) + 0.0
    return {
        "anchor": list(site.ids),
        "before": _percentages(column_medians(before)),
        "after": _percentages(column_medians(after)),
        **_changes(result.rewired.anchors, site.anchors, result.sigmas),
        "phase, deg": [f"{phase:.1f}" if site.amplitudes == "iq" else "-" for phase in phases],
        "offset": [f"{offset:.3g}" if offset else "-" for offset in site.stacked("offset")],
        "noise_std": [f"{std:.3g}" for std in site.stacked("noise_std")],
        "outliers": [str(count) for count in outliers.sum(axis=(0, 1))],
    }


def _changes(
    old: Sequence[Anchor | AgentCoil], new: Sequence[Anchor | AgentCoil], sigmas: np.ndarray
) -> dict[str, list[str]]:
    """The factor on each gain, how far each coil moved, and how far it turned."""
    factors, moves, chords = np.transpose(
        [
            (b.gain / a.gain, math.dist(a.position, b.position), math.dist(a.axis, b.axis))
            for a, b in zip(old, new, strict=True)
        ]
    )
    turns = 2 * np.arcsin(np.minimum(chords / 2, 1))
    return {
        "gain factor": _with_errors(factors, factors * sigmas[:, 0]),
        "moved, mm": _with_errors(1000 * moves, 1000 * sigmas[:, 1]),
        "turned, deg": _with_errors(np.degrees(turns), np.degrees(sigmas[:, 2])),
    }


def _percentages(shares: np.ndarray) -> list[str]:
    return [f"{float(f'{100 * s:.2g}'):g}%" if np.isfinite(s) else "-" for s in shares]


def _with_errors(values: np.ndarray, errors: np.ndarray) -> list[str]:
    """All to the decimal place that a typical error has."""
    if not errors.any():
        return ["-"] * len(values)
    places = int(np.clip(np.ceil(-np.log10(np.median(errors[errors > 0]) / 2)), 0, 12))
    pairs = zip(values, errors, strict=True)
    return [f"{v:.{places}f} +- {e:.{places}f}" if e else "-" for v, e in pairs]


def _figures(result: Calibration, given: Site) -> Iterator[str]:
    used, before, after = len(result.placed), result.before, result.after
    yield (
        f"Used {used} of {result.recorded} frames, {result.placed.sum()} with a true position. "
        f"Left out as outliers: {result.bad_frames.sum()} frames, {result.outliers.sum()} readings."
    )
    more = ", and an error map adds to it from place to place" * bool(result.site.error_map)
    yield f"model_error: {given.model_error:.2g} before, {result.site.model_error:.2g} after{more}"
    yield f"Fixes that are ok: {before.ok_share:.0%} before, {after.ok_share:.0%} after"
    if result.placed.any():
        errors = [fit.median_error for fit in (before, after)]
        texts = [length_text(error) if np.isfinite(error) else "no fix" for error in errors]
        yield "Median position error on these frames: {} before, {} after".format(*texts)
    if result.frame_shift:
        means = "The true positions place" if result.placed.any() else "Only the survey places"
        yield (
            f"{means} the site as a whole: to {length_text(result.frame_shift)}"
            f" and {np.degrees(result.frame_turn):.2g} deg."
        )
    recorded, anywhere = (
        length_text(e) if np.isfinite(e) else "no fix" for e in result.expected_errors
    )
    yield f"Expect an error of {recorded} at such poses, and {anywhere} at any pose in the bounds."
