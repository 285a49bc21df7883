"""The colours of a plan's marks and lines, and their sizes in points: the more, the finer."""

import numpy as np

from pctli.colours import PALETTE
from pctli.instance import Floats, Instance
from pctli.plan import Numbers
from pctli.service import Service

_MOST_TREES_SORTED = 2000


def shades(service: Service, places: Floats | None) -> Numbers:
    """Return each node's place in the palette, or -1. Trees of one colour lie far apart."""
    trees, nodes = len(service.costing.facilities), service.costing.order
    shade = np.arange(trees) % len(PALETTE)
    if places is not None and len(PALETTE) < trees <= _MOST_TREES_SORTED:
        tree = service.tree[nodes]
        x, y = (np.bincount(tree, places[nodes, axis]) / np.bincount(tree) for axis in (0, 1))
        nearest = np.full((len(PALETTE), trees), np.inf)  # from each tree to each colour so far
        for one in np.argsort(np.hypot(x - x.mean(), y - y.mean())):
            shade[one] = best = nearest[:, one].argmax()
            nearest[best] = np.minimum(nearest[best], np.hypot(x - x[one], y - y[one]))
    return np.r_[shade, -1][service.tree]


def is_sparse(instance: Instance) -> bool:
    """Tell whether the unused edges would help a picture, as streets do, rather than fill it."""
    return instance.edge_count <= min(max(4 * instance.node_count, 30), 200_000)


def line_width(lines: int) -> float:
    """Return the width of the thinnest of so many lines."""
    return float(np.clip(40 / np.sqrt(lines + 1), 0.15, 1.1))


def trench_widths(service: Service, cables: Floats, most: float | None = None) -> Floats:
    """Grow in step with the cables from a visible least width, in twentieths of a point."""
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
