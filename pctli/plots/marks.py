"""The colours and sizes of a plan's marks. Larger plans get finer ones."""

import numpy as np

from pctli.plots.theme import TREE_COLOURS
from pctli.problem import Floats, Instance, Ints, Numbers, Service

_MOST_SITES_SORTED = 2000


def shades(service: Service) -> Numbers:
    """Return each node's place in ``TREE_COLOURS``, or -1.

    A site's colour depends on the candidates alone, so it is the same in every plan. Only in a
    large network where every node is a candidate are clashing facilities recoloured.
    """
    instance, colours = service.instance, len(TREE_COLOURS)
    sites, opened = instance.candidates, service.costing.facilities
    shade = _spread(instance, sites)[np.searchsorted(sites, opened)]
    if colours < len(sites) == instance.node_count and len(opened) <= colours:
        first = np.argsort(opened)[np.unique(shade[np.argsort(opened)], return_index=True)[1]]
        clashing = np.setdiff1d(np.arange(len(opened)), first)
        shade[clashing] = np.setdiff1d(np.arange(colours), shade)[: len(clashing)]
    return np.r_[shade, -1][service.tree]


def _spread(instance: Instance, sites: Ints) -> Numbers:
    """Colour the sites so that those of one colour lie far apart."""
    shade = np.arange(len(sites)) % len(TREE_COLOURS)
    if instance.coordinates is not None and len(TREE_COLOURS) < len(sites) <= _MOST_SITES_SORTED:
        x, y = np.nan_to_num(instance.coordinates[sites, :2]).T
        nearest = np.full((len(TREE_COLOURS), len(sites)), np.inf)  # to each colour so far
        for one in np.argsort(np.hypot(x - x.mean(), y - y.mean())):
            shade[one] = best = nearest[:, one].argmax()
            nearest[best] = np.minimum(nearest[best], np.hypot(x - x[one], y - y[one]))
    return shade


def unused_sites(service: Service) -> np.ndarray:
    """Return the candidates to draw hollow: none where every node is one."""
    instance = service.instance
    unused = np.setdiff1d(instance.candidates, service.costing.facilities)
    return unused if len(instance.candidates) < instance.node_count else unused[:0]


def is_sparse(instance: Instance) -> bool:
    """Tell whether the unused edges would help a picture, as streets do, rather than fill it."""
    return instance.edge_count <= min(max(4 * instance.node_count, 30), 200_000)


def line_width(lines: int) -> float:
    """Return the width of the thinnest of so many lines."""
    return float(np.clip(40 / np.sqrt(lines + 1), 0.15, 1.1))


def trench_widths(service: Service, cables: Floats, most: float | None = None) -> Floats:
    """Return widths that grow linearly with the cables. Rounding lets many lines share one."""
    most = most or float(service.costing.cables.max(initial=0)) or 1.0
    thinnest = line_width(len(service.costing.edge))
    extra = min(5.0 + thinnest, 1.2 * max(most, 1))
    return np.round(20 * (thinnest + extra * np.minimum(cables / most, 1))) / 20


def dot_size(instance: Instance) -> float:
    """Return the diameter of a client."""
    return float(np.clip(65 / np.sqrt(len(instance.clients) + 1), 0.3, 6.5))


def square_size(squares: int) -> float:
    """Return the side of each of so many facilities or candidates."""
    return float(np.clip(60 / np.sqrt(squares + 1), 2.5, 9.5))
