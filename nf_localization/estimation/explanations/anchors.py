"""A site's anchors, taken together."""

from dataclasses import replace
from typing import Any

import numpy as np

from nf_localization.model import Site


def sensors_of(site: Site) -> list[np.ndarray]:
    """The anchors that share a position, such as the coils of a three-axis sensor."""
    _, labels, counts = np.unique(
        site.stacked("position"), axis=0, return_inverse=True, return_counts=True
    )
    return [np.flatnonzero(labels.ravel() == label) for label in np.flatnonzero(counts > 1)]


def with_anchors(site: Site, **columns: Any) -> Site:
    """The site with new values, one for each anchor, of some of the anchors' attributes."""
    lists = {name: v.tolist() if isinstance(v, np.ndarray) else v for name, v in columns.items()}
    anchors = [
        replace(anchor, **{name: values[index] for name, values in lists.items()})
        for index, anchor in enumerate(site.anchors)
    ]
    return replace(site, anchors=tuple(anchors))
