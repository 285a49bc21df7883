"""Seeded instances of our own: the paper's seven structures, hard ones, and points in a plane.

A structure, as in the classes of Kochetov and Ivanenko, takes the maximum number of facilities and
returns a square matrix of links, with a row for each facility and a column for each client.
"""

import math
import zlib
from collections.abc import Callable
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import connected_components

from pctli._util import InputError, check_choices, is_number, whole_number
from pctli.problem import Bools, Instance


def king_moves(most: int, _: Generator) -> Bools:
    """Squares of a torus, linked where a king moves or stays."""
    side = math.isqrt(most)
    apart = np.abs(np.subtract.outer(np.arange(side), np.arange(side)))
    near = np.minimum(apart, side - apart) <= 1
    return np.kron(near, near).astype(bool)


def projective_plane(most: int, _: Generator) -> Bools:
    """Points and lines of the plane over the whole numbers modulo a prime."""
    primes = (q for q in range(2, math.isqrt(most) + 1) if all(q % d for d in range(2, q)))
    order = max(q for q in primes if q * q + q + 1 <= most)
    field = range(order)
    affine = [(1, a, b) for a in field for b in field]
    points = np.array([*affine, *((0, 1, b) for b in field), (0, 0, 1)])
    return points @ points.T % order == 0


def binary_words(most: int, _: Generator) -> Bools:
    """Words of equal length, linked where they differ in at most one bit."""
    words = np.arange(1 << (most.bit_length() - 1))
    return np.bitwise_count(np.bitwise_xor.outer(words, words)) <= 1


def random_per_facility(most: int, rng: Generator) -> Bools:
    """The same number of links at each facility."""
    first_few = np.tile(np.arange(most) < _degree(most), (most, 1))
    while not _connected(links := rng.permuted(first_few, axis=1)):
        pass
    return links


def random_per_client(most: int, rng: Generator) -> Bools:
    """The same number of links at each client."""
    return random_per_facility(most, rng).T


def random_regular(most: int, rng: Generator) -> Bools:
    """The same number of links at every node: a band matrix, randomised by edge swaps."""
    degree = _degree(most)
    facility = np.repeat(np.arange(most), degree)
    client = (facility + np.tile(np.arange(degree), most)) % most
    links = np.zeros((most, most), dtype=bool)
    links[facility, client] = True
    while True:
        for a, b in rng.integers(len(client), size=(5 * len(client), 2)).tolist():
            if not links[facility[a], client[b]] and not links[facility[b], client[a]]:
                links[facility[a], client[a]] = links[facility[b], client[b]] = False
                client[a], client[b] = client[b], client[a]
                links[facility[a], client[a]] = links[facility[b], client[b]] = True
        if _connected(links):
            return links


def _degree(facilities: int) -> int:
    """Return 10 at the paper's size of 100, and less below it, to keep small networks sparse."""
    return min(10, math.ceil(math.sqrt(facilities)))


def _connected(links: Bools) -> bool:
    sparse = csr_array(links)
    return connected_components(block_array([[None, sparse], [sparse.T, None]]))[0] == 1


class Family(NamedTuple):
    """A kind of generated network, with its usual, least and greatest number of nodes."""

    about: str
    size: int
    least: int
    most: int = 2_000
    links: Callable[[int, Generator], Bools] | None = None


FAMILIES = {
    "chess": Family("king's moves on a torus", 288, 8, links=king_moves),
    "fp_11": Family("a projective plane", 266, 14, links=projective_plane),
    "gap-a": Family("random, equal links per client", 200, 4, links=random_per_client),
    "gap-b": Family("random, equal links per site", 200, 4, links=random_per_facility),
    "gap-c": Family("random, equal links per node", 200, 4, links=random_regular),
    "pc": Family("binary words one bit apart", 256, 4, links=binary_words),
    "fp_17": Family("a larger projective plane", 614, 14, links=projective_plane),
    "hard": Family("those structures, with nearly equal lengths", 200, 14),
    "plane": Family("random points, triangulated", 200, 3, most=5_000_000),
}


class HardRecipe(NamedTuple):
    """A structure and its size, what is added to each length, and p."""

    family: str
    size: int
    added: int
    p: int


#: The seeds of ``hard`` take these in turn. Each p is about the fewest candidates that could be
#: next to all clients, so that the choice of facilities is a covering problem.
HARD = [
    HardRecipe(*recipe)
    for recipe in (
        *(("gap-a", 200, 10, 10), ("gap-b", 200, 10, 10), ("gap-c", 200, 10, 10)),
        *(("fp_11", 266, 10, 13), ("pc", 256, 10, 12), ("chess", 392, 30, 19)),
        *(("gap-a", 200, 20, 12), ("gap-b", 200, 20, 12), ("gap-c", 200, 20, 12)),
        *(("fp_11", 266, 30, 11), ("pc", 256, 30, 14), ("chess", 512, 30, 25)),
        *(("gap-a", 240, 10, 12), ("gap-b", 240, 10, 12), ("gap-c", 240, 10, 12)),
        *(("fp_11", 366, 10, 13), ("pc", 512, 5, 25), ("chess", 968, 30, 48)),
        *(("gap-c", 300, 100, 15), ("gap-b", 400, 100, 20), ("gap-c", 400, 30, 20)),
        *(("fp_17", 614, 30, 15), ("pc", 512, 100, 25), ("gap-c", 500, 100, 25)),
        *(("gap-a", 600, 30, 30), ("gap-b", 700, 30, 35), ("gap-c", 800, 100, 40)),
        *(("fp_17", 762, 100, 17), ("gap-b", 1000, 10, 50), ("gap-a", 1000, 100, 50)),
    )
]
#: The square of ``plane`` grows with the number of points, to keep them about this far apart.
_PLANE_SPACING = 100.0


def generate(
    family: str,
    seed: int = 0,
    *,
    size: int | None = None,
    ratio: float = 0.5,
    p: int | None = None,
    candidates: int | None = None,
) -> Instance:
    """Return a connected network in which every node needs one cable.

    In the paper's classes half of the nodes are candidates, and lengths and opening costs are
    whole numbers from 1 to 5, as in our reading of the real files. ``hard`` adds a constant to
    those lengths, and its seed also picks the structure, the size and p. Its seeds 0 to 29 are
    the instance library.

    Args:
        family: ``chess``, ``fp_11``, ``gap-a``, ``gap-b``, ``gap-c``, ``pc``, ``fp_17``, ``hard``
            or ``plane``.
        seed: the same seed gives the same network at every ratio and p.
        size: the number of nodes, by default the paper's. A family whose structure allows only
            some sizes gives the largest that is not above it.
        ratio: the cable price; the trench price is 1.
        p: most facilities allowed.
        candidates: how many points of ``plane`` may be facilities; one in ten by default.
    """
    check_choices("family", [family], FAMILIES)
    kind = FAMILIES[family]
    seed = whole_number("the seed", seed)
    recipe = HARD[seed % len(HARD)] if family == "hard" else None
    size = (recipe or kind).size if size is None else size
    size = whole_number(f"the size of {family}", size, kind.least, kind.most)
    if not is_number(ratio, Real) or ratio == math.inf:
        raise InputError(f"the ratio must be a number, 0 or more, not {ratio!r}")
    rng = np.random.default_rng([seed, zlib.crc32(family.encode())])
    name = f"{family}-{seed}"
    if candidates is not None and family != "plane":
        raise InputError(f"half of the nodes of {family} are candidates; only plane has a choice")
    if (links := (FAMILIES[recipe.family] if recipe else kind).links) is None:
        sites = math.ceil(size / 10) if candidates is None else candidates
        instance = _random_plane(size, whole_number("candidates", sites, 1, size), rng, ratio, name)
    else:
        instance = _priced(links(size // 2, rng), rng, ratio, name, recipe.added if recipe else 0)
    if recipe and p is None:
        p = math.ceil(recipe.p * instance.node_count / recipe.size)
    return instance if p is None else instance.replace(p=p)


def _priced(links: Bools, rng: Generator, ratio: float, name: str, added: int) -> Instance:
    """Give a bipartite graph random lengths and opening costs."""
    side = len(links)
    facility, client = np.nonzero(links)
    length = rng.integers(1, 6, len(facility)).astype(float)
    opening = rng.integers(length.min(), length.max() + 1, side)
    length += added
    return Instance(
        name=name,
        ids=[f"{kind}{number}" for kind in "fc" for number in range(1, side + 1)],
        demand=np.ones(2 * side),
        opening=np.r_[opening, np.full(side, np.inf)],
        tail=facility.astype(np.int32),
        head=(side + client).astype(np.int32),
        length=length,
        trench=length,
        cable=ratio * length,
    )


def _random_plane(size: int, candidates: int, rng: Generator, ratio: float, name: str) -> Instance:
    """Triangulate random points in a square. Opening costs 5 to 15 times their spacing."""
    from scipy.spatial import Delaunay  # slow to import, and only this family needs it

    points = rng.random((size, 2)) * _PLANE_SPACING * np.sqrt(size)
    first, head = Delaunay(points).vertex_neighbor_vertices
    tail = np.repeat(np.arange(size), np.diff(first))
    tail, head = tail[tail < head], head[tail < head]
    order = np.lexsort((head, tail))  # Qhull's own order may differ between versions
    tail, head = tail[order], head[order]
    length = np.hypot(*(points[tail] - points[head]).T)
    opening = np.full(size, np.inf)
    opening[:candidates] = rng.uniform(5, 15, candidates) * _PLANE_SPACING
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
