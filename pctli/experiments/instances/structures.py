"""Which facilities link to which clients in each class of Kochetov and Ivanenko.

Each function takes the maximum number of facilities and returns a square matrix of links, a row
for each facility and a column for each client.
"""

import math

import numpy as np
from scipy.sparse import block_array, csr_array
from scipy.sparse.csgraph import connected_components

from pctli.problem import Bools


def king_moves(most: int, _: np.random.Generator) -> Bools:
    """Squares of a torus, linked where a king moves or stays."""
    side = math.isqrt(most)
    apart = np.abs(np.subtract.outer(np.arange(side), np.arange(side)))
    near = np.minimum(apart, side - apart) <= 1
    return np.kron(near, near).astype(bool)


def projective_plane(most: int, _: np.random.Generator) -> Bools:
    """Points and lines of the plane over the whole numbers modulo a prime."""
    primes = (q for q in range(2, math.isqrt(most) + 1) if all(q % d for d in range(2, q)))
    order = max(q for q in primes if q * q + q + 1 <= most)
    field = range(order)
    affine = [(1, a, b) for a in field for b in field]
    points = np.array([*affine, *((0, 1, b) for b in field), (0, 0, 1)])
    return points @ points.T % order == 0


def binary_words(most: int, _: np.random.Generator) -> Bools:
    """Words of equal length, linked where they differ in at most one bit."""
    words = np.arange(1 << (most.bit_length() - 1))
    return np.bitwise_count(np.bitwise_xor.outer(words, words)) <= 1


def random_per_facility(most: int, rng: np.random.Generator) -> Bools:
    """The same number of links at each facility."""
    first_few = np.tile(np.arange(most) < _degree(most), (most, 1))
    while not _connected(links := rng.permuted(first_few, axis=1)):
        pass
    return links


def random_per_client(most: int, rng: np.random.Generator) -> Bools:
    """The same number of links at each client."""
    return random_per_facility(most, rng).T


def random_regular(most: int, rng: np.random.Generator) -> Bools:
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
