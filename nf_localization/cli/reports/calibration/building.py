"""What `calibrate` says of the building, and of a reference."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nf_localization.cli.reports.units import length_text
from nf_localization.estimation.calibration import Calibration
from nf_localization.estimation.calibration.field.learning import MOST_ANCHORS
from nf_localization.model import Coupling, Plane, Site
from nf_localization.model.site import without_learnt_field

_WRONG_MOUNT = 0.003  # of the site's size; a reference's own errors suggest less than half of it


def bends(site: Site, points: np.ndarray) -> np.ndarray:
    """At each point, the mean share of an anchor's field that the building adds."""
    free = Coupling(replace(without_learnt_field(site), planes=())).fields(points)[0]
    added = Coupling(site).fields(points)[0] - free
    return np.mean(np.linalg.norm(added, axis=-1) / np.linalg.norm(free, axis=-1), axis=-1)


def building_lines(result: Calibration, given: Site) -> Iterator[str]:
    site = result.site
    if site.radiation != given.radiation:
        verb = "show" if site.radiation else "do not show"
        yield (
            f"The readings {verb} radiation at {(site.frequency or 0) / 1e6:.4g} MHz, "
            f"so the new site has `radiation: {str(site.radiation).lower()}`."
        )
    has_sources = any(anchor.sources is not None for anchor in site.anchors)
    if site.planes or has_sources:
        bend = np.nanmedian(bends(site, result.positions[~result.bad_frames][:500]))
        yield f"The building bends the field by {bend:.{int(bend < 0.1)}%}. The new site has:"
    for plane in site.planes:
        kind = "a conducting plane" if plane.strength > 0 else "iron, or the end of a conductor,"
        if len(plane.layers):
            yield "  a floor that absorbs, as wet ground or a thin sheet does"
        else:
            yield f"  {kind} {_place(plane, site)}, of strength {plane.strength:.2f}"
    if has_sources:
        yield "  a smooth correction, which holds as long as the anchors and the metal stay"
        if not result.sigmas.any():
            yield "The anchors were not fitted, so that correction includes the survey's errors."
    elif len(site.anchors) > MOST_ANCHORS:
        yield f"With over {MOST_ANCHORS} anchors, only planes were sought; split the site for more."


def _place(plane: Plane, site: Site) -> str:
    height = plane.point[2]
    if plane.normal[2] > 0.9 and height < 0 <= site.bounds[0, 2]:
        return f"{-height:.2g} m under the floor (z = 0)"
    if abs(plane.normal[2]) > 0.9:
        return f"{'below' if plane.normal[2] > 0 else 'overhead'}, at z = {height:.3g} m"
    heights = plane.heights(site.stacked("position"))
    return f"{heights.min():.2g} m behind anchor {site.ids[heights.argmin()]}"


def reference_lines(result: Calibration, is_aligned: bool) -> Iterator[str]:
    if (reference := result.reference) is None:
        return
    yield f"The reference is {length_text(reference.misfit)} (RMS) from the fitted path."
    if is_aligned:
        order = "later" if reference.lag > 0 else "earlier"
        yield (
            f"The new site is in its frame, {result.site.frame_id}. "
            f"Its stamps are {abs(reference.lag):.2f} s {order} than those of the frames."
        )
    if np.linalg.norm(reference.offset_error) > _WRONG_MOUNT * result.site.size:
        ahead, left = reference.offset_error
        yield (
            f"The coil seems to be {ahead:+.2f} m ahead and {left:+.2f} m left of where "
            "--coil-offset puts it. Measure the mount, check that the reference's yaw is in "
            "radians, and calibrate again."
        )
