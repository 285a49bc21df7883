"""The paper's biased random-key genetic algorithm, after Toso and Resende (2015)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pctli._util import InputError, InvalidPlanError
from pctli._util.memory import free_memory
from pctli.core.compiling import leaf
from pctli.core.network import FACILITY
from pctli.core.run import Run, deadline
from pctli.paper.kruskal import Keys, Links, decode_all
from pctli.problem import Floats, Instance, Ints, Numbers, Plan

#: Writes each row's cost into the second array, and offers the run any better plan.
Evaluate = Callable[[Keys, Floats], None]
Decoder = Callable[[Instance, Keys], Plan | None]

_COIN_SIDES = 2**16


def solve(
    run: Run,
    *,
    population: int = 50,
    elite: float = 0.2,
    mutants: float = 0.15,
    inheritance: float = 0.7,
    decoder: Decoder | None = None,
) -> None:
    """Evolve one key per edge and root arc, decoded by Kruskal's algorithm in falling key order.

    An iteration is a generation. It stops after 1,000 generations or 30 minutes by default.

    Args:
        population: individuals in a generation.
        elite: the share, best first, that survives unchanged.
        mutants: the share that is drawn afresh.
        inheritance: the chance that a child takes a key from its elite parent.
        decoder: a function ``decode(instance, keys)`` to use instead, or the path of a file that
            defines it. It returns a ``Plan``, or None for no plan. There is a key in [0, 1) for
            each edge, then for each candidate.
    """
    parameters = EvolutionParameters(population, elite, mutants, inheritance)
    run.default_limits(seconds=parameters.seconds, iterations=parameters.generations)
    if decoder is not None:
        evolve_with(decoder, run, parameters)
        return
    links = links_of(run)
    best = np.empty(run.instance.node_count, np.int32)

    def evaluate(keys: Keys, costs: Floats) -> None:
        decode_all(run.network, links, keys, costs, best)
        if costs.min() < run.cost:
            run.offer(best)

    evolve(run, parameters, len(links.arc), evaluate)


def decode(run: Run, keys: Keys) -> Ints:
    """Decode keys in [0, 1): one for each edge that is no loop, then one for each candidate."""
    forest = np.empty(run.instance.node_count, np.int32)
    decode_all(run.network, links_of(run), np.array([keys], np.float32), np.empty(1), forest)
    return forest


def links_of(run: Run) -> Links:
    """List the edge or root arc of each key, and reserve facilities for each connected piece."""
    network, candidates, n = run.network, run.instance.candidates, run.instance.node_count
    arcs = np.flatnonzero(network.tail == run.instance.tail[network.edge])
    arcs = arcs[np.argsort(network.edge[arcs])]
    graph = csr_array((np.ones(len(network.tail)), network.tail, network.in_start), shape=(n, n))
    pieces, piece = connected_components(graph, directed=False)
    return Links(
        tail=np.r_[network.tail[arcs], np.full(len(candidates), n)].astype(np.uint32),
        head=np.r_[network.head[arcs], candidates].astype(np.uint32),
        arc=np.r_[arcs, np.full(len(candidates), FACILITY)].astype(np.int32),
        edges=len(arcs),
        directed=bool(run.instance.directed),
        piece=piece.astype(np.int32),
        reserved=np.bincount(piece[run.cover], minlength=pieces).astype(np.int32),
        cover=(len(arcs) + np.searchsorted(candidates, run.cover)).astype(np.uint32),
    )


@dataclass(frozen=True)
class EvolutionParameters:
    """The size of a population, and how its next generation is made."""

    population: int
    elite: float
    mutants: float
    inheritance: float
    generations: int = 1000  # our choice: the paper gives only the time
    seconds: float = 30 * 60
    keys_per_batch: int = 1_000_000  # decoded between two looks at the clock

    def __post_init__(self) -> None:
        if self.population < 2:
            raise InputError(f"population must be at least 2, not {self.population}")
        if not 0 < self.elite < 1:
            raise InputError(f"elite must be a share above 0 and below 1, not {self.elite:g}")
        if self.elite + self.mutants > 1:
            raise InputError(f"elite and mutants add up to {self.elite + self.mutants:g}, above 1")
        if self.inheritance > 1:
            raise InputError(f"inheritance must be from 0 to 1, not {self.inheritance:g}")

    def count(self, share: float) -> int:
        """Turn a share of the population into individuals, rounding down."""
        return int(share * self.population + 1e-9)


def evolve(run: Run, parameters: EvolutionParameters, size: int, evaluate: Evaluate) -> None:
    """Evolve vectors of ``size`` keys until the run stops."""
    total, rng = parameters.population, run.rng
    if (needed := total * (8 * size + 40)) > free_memory():
        raise InputError(
            f"a population of {total:,} with {size:,} keys each needs {needed / 1e9:,.1f} GB, "
            "more than is free; lower population, or use the method search"
        )
    batch = max(parameters.keys_per_batch // (size + run.instance.node_count), 1)
    elite = min(max(parameters.count(parameters.elite), 1), total - 1)
    bred = max(total - parameters.count(parameters.mutants), elite)
    bias = round(parameters.inheritance * _COIN_SIDES)
    keys, parents = np.empty((total, size), np.float32), np.empty((total, size), np.float32)
    costs, ranking = np.empty(total), np.arange(total)
    choices, offsets = np.array([elite, total - elite]), np.array([0, elite])

    def fill(first: int, first_random: int) -> bool:
        for start in range(first, total, batch):
            if start > first and run.should_stop():
                return False
            end = min(start + batch, total)
            middle = min(max(first_random, start), end)
            couples = ranking[(rng.random((middle - start, 2)) * choices).astype(int) + offsets]
            coins = rng.bit_generator.random_raw((middle - start) * size // 4 + 1)
            cross(parents, couples, coins.view(np.uint16), bias, keys[start:middle])
            rng.random(dtype=np.float32, out=keys[middle:end])
            evaluate(keys[start:end], costs[start:end])
        return True

    whole = fill(0, 0)
    while whole and not run.should_stop():
        ranking = np.argsort(costs, kind="stable")
        keys, parents = parents, keys
        keys[:elite], costs[:elite] = parents[ranking[:elite]], costs[ranking[:elite]]
        whole = fill(elite, bred)
        run.iteration += whole


def evolve_with(decoder: Decoder, run: Run, parameters: EvolutionParameters) -> None:
    """Evolve keys for a reader's decoder, each of whose plans is checked."""
    out_of_time = deadline(run)

    def evaluate(keys: Keys, costs: Floats) -> None:
        costs[:] = np.inf
        for row in range(len(keys)):
            plan = None if out_of_time() else decoder(run.instance, keys[row].copy())
            if plan is None:
                continue
            if not isinstance(plan, Plan):
                kind = type(plan).__name__
                raise InputError(f"the decoder must return a Plan or None, not {kind}")
            try:
                costs[row] = run.offer(plan)
            except InvalidPlanError as error:
                raise InputError(f"the decoder's plan is not valid: {error}") from None

    evolve(run, parameters, run.instance.edge_count + len(run.instance.candidates), evaluate)


@leaf
def cross(parents: Keys, couples: Numbers, coins: np.ndarray, bias: int, children: Keys) -> None:
    """Cross over uniformly (Spears and De Jong 1991): a coin below ``bias`` takes the elite key."""
    size = children.shape[1]
    for row in range(len(children)):
        elite, other = parents[couples[row, 0]], parents[couples[row, 1]]
        child, coin = children[row], coins[row * size :]
        for at in range(size):
            first, second = elite[at], other[at]
            child[at] = first if coin[at] < bias else second
