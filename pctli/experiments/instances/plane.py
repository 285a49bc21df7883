"""Random points in a square, joined by their Delaunay triangulation."""

import numpy as np

from pctli.problem.instance import Instance

#: The square grows with the number of points, so that each has this much room each way.
SPACING = 100.0


def random_plane(
    size: int, candidates: int, rng: np.random.Generator, ratio: float, name: str
) -> Instance:
    """Return a planar network of clients. Opening costs as much as 5 to 15 spacings of trench."""
    from scipy.spatial import Delaunay  # slow to import, and only this family needs it

    points = rng.random((size, 2)) * SPACING * np.sqrt(size)
    first, head = Delaunay(points).vertex_neighbor_vertices
    tail = np.repeat(np.arange(size), np.diff(first))
    tail, head = tail[tail < head], head[tail < head]
    order = np.lexsort((head, tail))  # Qhull's own order may differ between versions
    tail, head = tail[order], head[order]
    length = np.hypot(*(points[tail] - points[head]).T)
    opening = np.full(size, np.inf)
    opening[:candidates] = rng.uniform(5, 15, candidates) * SPACING
    return Instance(
        name=name,
        ids=[str(node) for node in range(1, size + 1)],
        demand=np.ones(size),
        opening=opening,
        tail=tail,
        head=head,
        length=length,
        trench=length,
        cable=ratio * length,
        coordinates=points,
    )
