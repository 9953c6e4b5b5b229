"""Reconciles the survey with the readings: offsets, planes, cables, and anchors that are far off.

Each of these can hide the others, or pass for them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nf_localization.estimation.calibration.fit.survey import with_anchors
from nf_localization.estimation.calibration.robust import column_medians
from nf_localization.estimation.calibration.room import Room
from nf_localization.estimation.calibration.selection import Frames
from nf_localization.estimation.calibration.start import lost
from nf_localization.estimation.calibration.start.conductors import misfits, with_conductors
from nf_localization.estimation.calibration.start.receiver import typical_levels
from nf_localization.estimation.calibration.start.wiring import Wiring, find_wiring
from nf_localization.model import Site
from nf_localization.model.coil_table import coil_table

_POOR = 0.12  # a channel's misfit; a taped survey leaves a third of it
_FOUND, _MUCH_BETTER = 0.08, 0.6  # a dipole's misfit, and its share of what was left
_LARGE_OFFSET = 0.2  # of a channel's typical signal: the fit itself finds a smaller one
_FAR, _ASKEW = 0.1, np.radians(25)  # of the distance to the coil; a descent covers less


class Reconciled(NamedTuple):
    """`site` is not yet rewired. The others (N,) are about the channels."""

    site: Site
    wiring: Wiring
    follows: np.ndarray
    offsets: np.ndarray
    relocated: np.ndarray


def reconcile(site: Site, frames: Frames, quantities: set[str]) -> Reconciled:
    """Offsets and lost anchors count only if they explain far more than planes and cables."""
    count, seeks_planes = len(site.anchors), "field" in quantities
    fits_offsets = "offset" in quantities and site.amplitudes != "iq"
    levels = _plain_offsets(site, frames) if fits_offsets else np.zeros(count)
    frames = replace(frames, readings=frames.readings - levels)
    plain = Reconciled(
        *_planes_and_wiring(site, frames, seeks_planes), levels, np.zeros(count, bool)
    )
    left = misfits(plain.wiring.applied(plain.site), frames)
    dipoles, far = _dipoles(site, frames, left), {}
    offsets = _large_offsets(frames, dipoles) * fits_offsets
    if {"gain", "position", "axis"} <= quantities:
        far = _far_from_every_coil(site, frames, dipoles)
    if not far and not offsets.any():
        return plain
    frames = replace(frames, readings=frames.readings - offsets)
    site = lost.with_dipoles(site, far, frames) if far else site
    other = Reconciled(
        *_planes_and_wiring(site, frames, seeks_planes),
        levels + offsets,
        np.isin(range(count), list(far)),
    )
    changed = other.relocated | (offsets != 0)
    now = misfits(other.wiring.applied(other.site), frames)
    is_better = (
        now[changed].mean() < _MUCH_BETTER * left[changed].mean() and now.mean() < left.mean()
    )
    return other if is_better else plain


def _dipoles(site: Site, frames: Frames, left: np.ndarray) -> dict[int, lost.Dipole]:
    """For the channels that some dipole explains well, and with far less than the misfit `left`."""
    poor = np.flatnonzero(left > _POOR).tolist()
    if not poor or (frames.placed & frames.aimed).sum() < lost.FEWEST_POSES:
        return {}
    finder = lost.Finder(site, frames)
    tried = range(len(left)) if len(poor) > len(left) / 2 else poor
    found = {index: finder.dipole(index, site.anchors[index].position) for index in tried}
    return {
        index: dipole
        for index, dipole in found.items()
        if dipole and dipole.misfit < min(_FOUND, _MUCH_BETTER * left[index])
    }


def _plain_offsets(site: Site, frames: Frames) -> np.ndarray:
    """Those that are so large that they show without the poses."""
    levels, surveyed = typical_levels(site, frames), misfits(site, frames).mean()
    levelled = replace(frames, readings=frames.readings - levels)
    return levels * (surveyed > _POOR and misfits(site, levelled).mean() < _MUCH_BETTER * surveyed)


def _large_offsets(frames: Frames, dipoles: dict[int, lost.Dipole]) -> np.ndarray:
    offsets = np.zeros(frames.readings.shape[1])
    offsets[list(dipoles)] = [dipole.offset for dipole in dipoles.values()]
    signals = column_medians(np.abs(frames.readings - offsets))
    return np.where(np.abs(offsets) > _LARGE_OFFSET * signals, offsets, 0.0)


def _far_from_every_coil(
    site: Site, frames: Frames, dipoles: dict[int, lost.Dipole]
) -> dict[int, lost.Dipole]:
    """A dipole at another surveyed coil is a swapped cable, unless most are at none."""
    places, axes, far = site.stacked("position"), site.stacked("axis"), {}
    radii = coil_table(site)[0]["radius"]  # from nearby, a winding looks like a dipole behind it
    for index, dipole in dipoles.items():
        reach = np.nanmedian(np.linalg.norm(frames.positions - dipole.position, axis=1))
        is_near = np.linalg.norm(places - dipole.position, axis=1) < _FAR * reach + radii
        cosines = np.abs(axes @ dipole.moment) / np.linalg.norm(dipole.moment)
        if not (is_near & (cosines > np.cos(_ASKEW))).any():
            far[index] = dipole
    return dipoles if len(far) > len(places) / 2 else far


def _planes_and_wiring(
    site: Site, frames: Frames, seeks_planes: bool
) -> tuple[Site, Wiring, np.ndarray]:
    """Planes are sought again once the wiring is right."""
    if not seeks_planes:
        return site, *find_wiring(site, frames)
    room = Room.of(site, frames.positions)
    first = with_conductors(site, frames, room)
    wiring, follows = find_wiring(first, frames)
    if wiring.is_plain:
        return first, wiring, follows
    rewired = wiring.applied(site)
    rewired = with_anchors(rewired, noise_std=site.stacked("noise_std") * wiring.factors)
    second = replace(site, planes=with_conductors(rewired, frames, room).planes)
    if first.planes or second.planes:
        return second, *find_wiring(second, frames)
    return site, wiring, follows
