"""What `plan` says about a site."""

import warnings
from collections.abc import Callable

import numpy as np

from nf_localization.cli.reports.tables import share_text, table_text
from nf_localization.cli.reports.units import length_text
from nf_localization.formats.sites.frequency import frequency_text
from nf_localization.model import InputWarning, Plane, Site
from nf_localization.model.radiation import highest_frequency
from nf_localization.model.site import without_learnt_field
from nf_localization.planning import Placement
from nf_localization.planning.forecasts import Forecast, percentile, radiation_effect
from nf_localization.planning.mirrors import are_at_one_place, mirrored_shares
from nf_localization.planning.worst_poses import PERCENTILE

_RANKS = (50, 90, 95, 99)
_SAMPLE = 500  # poses, for mirror images and for radiation
_FLAT, _NOTABLE, _MANY, _UNSAFE = 0.5, 0.02, 0.05, 0.01  # shares of the poses


def report_text(forecasts: dict[str, Forecast]) -> str:
    """One forecast, or the one before and the one after optimising."""
    first, last = next(iter(forecasts.values())), next(reversed(forecasts.values()))
    tables = [_table(name, each) for name, each in forecasts.items()]
    gain = [] if first is last else [_gain(first, last)]
    return "\n\n".join([_heading(first), *tables, *gain, *_radiation(last)])


def warn_of_objection(placement: Placement) -> None:
    if placement.objection:
        _warn(
            f"the anchors stay where they are: the best layout found {_shortcoming(placement)}; "
            "other surfaces or a smaller margin may help"
        )


def _shortcoming(placement: Placement) -> str:
    if placement.after is None:
        return "has coils that overlap"
    pair = placement.before, placement.after
    if placement.objection == "bound":
        return "does not clearly lower the bound"
    if placement.objection == "error":
        return "lowers the bound, but raises the localizer's error"
    old, new = (length_text(float(percentile(each.position_bounds, PERCENTILE))) for each in pair)
    shares = [share_text(each.statuses != "ok") for each in pair]
    return (
        f"takes the bound's {PERCENTILE}th percentile from {old} to {new}, but the fixes that "
        f"are not ok from {shares[0]} to {shares[1]}, which --max-ambiguous can permit"
    )


def warn_of_ambiguity(forecast: Forecast) -> None:
    """The bound is local: it says nothing of another pose that gives the same readings."""
    site = forecast.site
    sample = (values[:_SAMPLE] for values in (*forecast.poses, forecast.position_bounds))
    inside, outside = mirrored_shares(site, *sample)
    doubtful = np.mean(forecast.statuses != "ok")
    mirror = "point" if are_at_one_place(site) else "plane"
    if inside > _NOTABLE:
        _warn(
            f"the anchors lie in one {mirror}, and {inside:.0%} of poses read like their mirror "
            f"image, which the bound does not show; keep the bounds to one side of the {mirror}, "
            "or move anchors out of it"
        )
    elif outside > _FLAT:
        _warn(
            f"the anchors lie in one {mirror}, so only the bounds rule out each pose's mirror "
            f"image; a coil behind the {mirror} will be reported in front of it"
        )
    if doubtful > _MANY and inside <= _NOTABLE:
        _warn(
            f"{doubtful:.0%} of the simulated fixes are not ok, which the bound does not show; "
            "add anchors, spread them over more surfaces, or raise the gain"
        )
    if (misleading := forecast.misleading.mean()) > _UNSAFE:
        _warn(
            f"{misleading:.1%} of the simulated fixes are ok and yet wrong, as other poses read "
            "alike; vary the anchors' heights and axes, and do not put them all on one circle"
        )


def _heading(forecast: Forecast) -> str:
    site = forecast.site
    size = " x ".join(f"{side:.3g}" for side in np.ptp(site.bounds, axis=0))
    snr = 20 * np.log10(np.median(site.stacked("gain") / site.stacked("noise_std")))
    return (
        f"{len(site.anchors)} anchors, bounds of {size} m, SNR {snr:.1f} dB at 1 m, "
        f"model error {site.model_error:g}; {len(forecast.errors)} random poses, simulated"
    ) + "".join(f"\n{line}" for line in _field_lines(site))


def _field_lines(site: Site) -> list[str]:
    body = site.body
    lines = [f"With the {len(body.coils)} coils of {body.id}"] * (len(body.coils) > 1) + [
        f"With a conducting plane {_place(plane)}, "
        + ("with losses" if len(plane.layers) else f"of strength {plane.strength:.2g}")
        for plane in site.planes
    ]
    if without_learnt_field(site) is not site:
        lines.append("With the field that calibration learnt")
    return lines


def _radiation(forecast: Forecast) -> list[str]:
    site, (positions, orientations) = forecast.site, forecast.poses
    if not site.frequency or not (site.radiation or site.frequency > highest_frequency(site)):
        return []
    poses = positions[:_SAMPLE], orientations[:_SAMPLE]
    static, radiating, error = map(
        length_text, radiation_effect(site, poses, np.random.default_rng(0))
    )
    verb = "would be" if site.radiation else "is in truth"
    return [
        f"Radiation at {frequency_text(site.frequency)} takes the median bound from {static} to "
        f"{radiating}. Without `radiation: true`, the localizer's median error {verb} {error}."
    ]


def _place(plane: Plane) -> str:
    across = int(np.abs(plane.normal).argmax())
    if np.count_nonzero(plane.normal) == 1:
        return f"at {'xyz'[across]} = {plane.point[across]:.4g} m"
    point, normal = (" ".join(f"{x:.3g}" for x in each) for each in (plane.point, plane.normal))
    return f"through {point} that faces {normal}"


def _table(name: str, forecast: Forecast) -> str:
    def row(label: str, values: np.ndarray, text_of: Callable[[float], str]) -> list[str]:
        figures = [float(percentile(values, rank)) for rank in _RANKS]
        return [label, *(text_of(value) if value < np.inf else "unbounded" for value in figures)]

    turn = "Rotation" if forecast.site.body.has_twist else "Axis"
    table = table_text(
        [name, "median", *(f"{rank}%" for rank in _RANKS[1:])],
        row("Position error bound", forecast.position_bounds, length_text),
        row(f"{turn} error bound", np.degrees(forecast.axis_bounds), "{:.3g} deg".format),
        row("Localizer's error", forecast.errors, length_text),
    )
    shares = (
        f"{share_text(forecast.statuses == status, 2)} {status}"
        for status in ("ok", "ambiguous", "poor_fit", "no_fix")
        if status in forecast.statuses or status == "ok"
    )
    return f"{table}\n\nFixes: {', '.join(shares)}"


def _gain(before: Forecast, after: Forecast) -> str:
    def change(old: np.ndarray, new: np.ndarray) -> str:
        start, end = percentile(old, PERCENTILE), percentile(new, PERCENTILE)
        return f"{end / start - 1:+.0%}" if start < np.inf else "now finite"

    bound = change(before.position_bounds, after.position_bounds)
    return (
        f"The {PERCENTILE}th percentile, on poses that the search did not use: "
        f"bound {bound}, localizer's error {change(before.errors, after.errors)}"
    )


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
