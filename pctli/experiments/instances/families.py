"""Seeded instances of our own: the paper's seven structures, and points in a plane."""

import math
import zlib
from collections.abc import Callable
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from pctli._util.errors import InputError
from pctli.experiments.instances import structures
from pctli.experiments.instances.plane import random_plane
from pctli.problem.instance import Bools, Instance


class Family(NamedTuple):
    """A kind of generated network, with its usual, least and greatest number of nodes."""

    about: str
    size: int
    least: int
    most: int = 2_000
    links: Callable[[int, np.random.Generator], Bools] | None = None


FAMILIES = {
    "chess": Family("king's moves on a torus", 288, 8, links=structures.king_moves),
    "fp_11": Family("a projective plane", 266, 14, links=structures.projective_plane),
    "gap-a": Family("random, equal links per client", 200, 4, links=structures.random_per_client),
    "gap-b": Family(
        "random, equal links per facility", 200, 4, links=structures.random_per_facility
    ),
    "gap-c": Family("random, equal links per node", 200, 4, links=structures.random_regular),
    "pc": Family("binary words one bit apart", 256, 4, links=structures.binary_words),
    "fp_17": Family("a larger projective plane", 614, 14, links=structures.projective_plane),
    "plane": Family("random points, triangulated", 200, 3, most=5_000_000),
}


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
    whole numbers from 1 to 5, as in our reading of the real files.

    Args:
        family: ``chess``, ``fp_11``, ``gap-a``, ``gap-b``, ``gap-c``, ``pc``, ``fp_17``, ``plane``.
        seed: the same seed gives the same network at every ratio and p.
        size: the number of nodes, by default the paper's. A family whose structure allows only
            some sizes gives the largest that is not above it.
        ratio: the cable price; the trench price is 1.
        p: most facilities allowed.
        candidates: how many points of ``plane`` may be facilities; one in ten by default.
    """
    if family not in FAMILIES:
        raise InputError(f"there is no family {family!r}; choose from {', '.join(FAMILIES)}")
    kind = FAMILIES[family]
    seed = _whole("the seed", seed, 0)
    size = kind.size if size is None else size
    size = _whole(f"the size of {family}", size, kind.least, kind.most)
    if isinstance(ratio, bool) or not isinstance(ratio, Real) or not 0 <= ratio < math.inf:
        raise InputError(f"the ratio must be a number, 0 or more, not {ratio!r}")
    rng = np.random.default_rng([seed, zlib.crc32(family.encode())])
    name = f"{family}-{seed}"
    if kind.links is None:
        candidates = math.ceil(size / 10) if candidates is None else candidates
        instance = random_plane(size, _whole("candidates", candidates, 1, size), rng, ratio, name)
    elif candidates is not None:
        raise InputError(f"half of the nodes of {family} are candidates; only plane has a choice")
    else:
        instance = _priced(kind.links(size // 2, rng), rng, ratio, name)
    return instance if p is None else instance.replace(p=p)


def _priced(links: Bools, rng: np.random.Generator, ratio: float, name: str) -> Instance:
    side = len(links)
    facility, client = np.nonzero(links)
    length = rng.integers(1, 6, len(facility)).astype(float)
    opening = rng.integers(length.min(), length.max() + 1, side)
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


def _whole(name: str, value: object, least: int, most: float = math.inf) -> int:
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    span = f"{least} or more" if most == math.inf else f"from {least} to {most:,}"
    raise InputError(f"{name} must be a whole number, {span}, not {value!r}")
