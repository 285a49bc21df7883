"""How large marks and lines are, in points: the more there are, the finer."""

import numpy as np

from pctli.instance import Floats, Instance
from pctli.service import Service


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
