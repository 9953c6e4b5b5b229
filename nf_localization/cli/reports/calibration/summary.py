"""What `calibrate` says: a table of the anchors, the figures of the site, and what needs a look."""

from collections.abc import Iterator

import numpy as np

from nf_localization.cli.reports.calibration.building import building_lines, reference_lines
from nf_localization.cli.reports.calibration.findings import finding_lines
from nf_localization.cli.reports.units import length_text
from nf_localization.estimation.calibration import Calibration
from nf_localization.estimation.explanations.robust import column_medians
from nf_localization.model import Site


def report_lines(result: Calibration, given: Site, is_aligned: bool) -> list[str]:
    blocks = [
        _table(result),
        _figures(result, given),
        building_lines(result),
        reference_lines(result, is_aligned),
        finding_lines(result, given),
    ]
    return "\n\n".join(filter(None, ("\n".join(block) for block in blocks))).split("\n")


def anchor_changes(result: Calibration) -> np.ndarray:
    """(N, 3): the factor on each gain, how far each anchor moved (m), and its turn (degrees)."""
    old, new = result.rewired, result.site
    moves = np.linalg.norm(new.stacked("position") - old.stacked("position"), axis=1)
    chords = np.linalg.norm(new.stacked("axis") - old.stacked("axis"), axis=1)
    turns = np.degrees(2 * np.arcsin(np.minimum(chords / 2, 1)))
    return np.column_stack([new.stacked("gain") / old.stacked("gain"), moves, turns])


def _table(result: Calibration) -> Iterator[str]:
    columns = _columns(result)
    widths = [max(map(len, [title, *cells])) for title, cells in columns.items()]
    for first, *others in [tuple(columns), *zip(*columns.values(), strict=True)]:
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])])
    yield "Before and after: the median residual, as a share of the anchor's field at the coil."


def _columns(result: Calibration) -> dict[str, list[str]]:
    site, (factors, moves, turns) = result.site, anchor_changes(result).T
    gain_sigmas, move_sigmas, turn_sigmas = result.sigmas.T
    columns = {
        "anchor": list(site.ids),
        "before": _percentages(column_medians(np.abs(result.before.residuals))),
        "after": _percentages(column_medians(np.abs(result.after.residuals))),
        "gain factor": _with_errors(factors, factors * gain_sigmas),
        "moved, mm": _with_errors(1000 * moves, 1000 * move_sigmas),
        "turned, deg": _with_errors(turns, np.degrees(turn_sigmas)),
        "phase, deg": [
            f"{phase:.1f}" for phase in np.degrees(site.stacked("phase")).round(1) + 0.0
        ],
        "offset": [f"{offset:.3g}" if offset else "-" for offset in site.stacked("offset")],
        "noise_std": [f"{std:.3g}" for std in site.stacked("noise_std")],
        "outliers": [str(count) for count in result.outliers.sum(axis=0)],
    }
    if site.amplitudes != "iq":
        del columns["phase, deg"]
    return {title: cells for title, cells in columns.items() if set(cells) != {"-"}}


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
