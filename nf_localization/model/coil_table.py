"""A site's anchors as kernels take them: each as the wires, dipoles and sources of its field."""

import numpy as np

from nf_localization.kernel.jit import record
from nf_localization.model.building.planes import Mirrors, layer_mirrors, mirrors_of
from nf_localization.model.radiation import wave_number
from nf_localization.model.site import Anchor, Site
from nf_localization.model.windings import area_vector

COIL = record(
    position=(float, 3),
    axis=(float, 3),
    unit=float,  # the amplitude that a field of 1 stands for
    gain=float,
    radius=float,  # of the winding; 0 for a dipole
    is_wire=np.bool_,
    has_elements=np.bool_,
    starts=(np.int64, 5),  # among the elements: its vertices, dipoles, sources, waves and their end
    wave_number=float,  # rad/m; 0 without radiation
)
_FAR = 20.0  # radii from the bounds, where the image of a winding is a dipole to 0.3%


def coil_table(site: Site, unit: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """COIL records, and the elements (9, E) of all their fields, but for an anchor's own dipole.

    An element is a position and then: for a vertex, the current that flows to it from the one
    before; for a dipole, its moment; for a source, its strength. A wave is a dipole whose field
    is complex. After its moment come the two parts of its strength, and the share of its static
    field that the other elements already hold. Fields come out as multiples of `unit`, which may
    differ from anchor to anchor.
    """
    coils = np.zeros(len(site.anchors), COIL)
    coils["position"], coils["axis"] = site.stacked("position"), site.stacked("axis")
    coils["unit"], coils["gain"] = unit, site.stacked("gain") / unit
    coils["radius"] = [_radius(anchor) for anchor in site.anchors]
    coils["is_wire"] = coils["radius"] > 0
    coils["wave_number"] = wave_number(site)
    is_bare = all(a.wire is None and a.sources is None for a in site.anchors)
    if is_bare and not (site.planes or site.radiation):
        return coils, np.empty((9, 0))
    matrices, shifts, weights = mirrors_of(site.planes, coils["position"])
    blocks, layers = [], layer_mirrors(site.planes)
    for anchor, gain, own in zip(site.anchors, coils["gain"], weights, strict=True):
        images = Mirrors(matrices[own != 0], shifts[own != 0], own[own != 0])
        waves = _waves(anchor, images, layers, site.radiation)
        for block in (*_elements(anchor, images, site.bounds), waves):
            blocks.append(np.zeros((len(block), 9)))
            blocks[-1][:, : block.shape[1]] = block
            blocks[-1][:, 3:6] *= gain
    starts = np.cumsum([0, *map(len, blocks)])
    coils["starts"] = starts[4 * np.arange(len(coils))[:, None] + np.arange(5)]
    coils["has_elements"] = coils["starts"][:, 3] > coils["starts"][:, 0]
    return coils, np.ascontiguousarray(np.concatenate(blocks).T)


def _radius(anchor: Anchor) -> float:
    return 0.0 if anchor.wire is None else float(np.linalg.norm(anchor.wire.std(axis=0)))


def _elements(anchor: Anchor, images: Mirrors, bounds: np.ndarray) -> list[np.ndarray]:
    """Vertices (V, 4), dipoles (D, 6) and sources (S, 4), for a gain of 1."""
    places = images.matrices @ anchor.position + images.shifts
    dipoles = np.hstack([places, images.weights[:, None] * (images.matrices @ anchor.axis)])
    sources = np.empty((0, 4)) if anchor.sources is None else anchor.sources
    if anchor.wire is None:
        return [np.empty((0, 4)), dipoles, sources]
    near = np.linalg.norm(places - places.clip(*bounds), axis=1) < _FAR * _radius(anchor)
    current = 0.5 / np.linalg.norm(area_vector(anchor.wire))  # far away, it equals the dipole
    loops = [_loop(anchor.wire, current)]
    for matrix, shift, weight in zip(*(part[near] for part in images), strict=True):
        handedness = np.sign(np.linalg.det(matrix))
        loops.append(_loop(anchor.wire @ matrix.T + shift, handedness * weight * current))
    return [np.vstack(loops), dipoles[~near], sources]


def _waves(anchor: Anchor, images: Mirrors, layers: Mirrors, radiates: bool) -> np.ndarray:
    """(W, 9). A winding radiates as its dipole does."""
    itself = Mirrors(np.eye(3)[None], np.zeros((1, 3)), np.ones(1))
    kinds = [(layers, 0.0), (itself, 1.0), (images, 1.0)] if radiates else [(layers, 0.0)]
    blocks = []
    for (matrices, shifts, weights), static in kinds:
        places, moments = matrices @ anchor.position + shifts, matrices @ anchor.axis
        strengths = weights.real, weights.imag, static * weights.real
        blocks.append(np.column_stack([places, moments, *strengths]))
    return np.vstack(blocks)


def _loop(wire: np.ndarray, current: float) -> np.ndarray:
    """No current flows to the first vertex, so loops can follow each other."""
    return np.column_stack([np.vstack([wire[-1], wire]), [0.0, *[current] * len(wire)]])
