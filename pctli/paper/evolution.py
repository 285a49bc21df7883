"""The evolution of a biased random-key genetic algorithm (Toso and Resende, 2015)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pctli._util.errors import InputError
from pctli._util.memory import free_memory
from pctli.core.compiling import leaf
from pctli.core.run import Run
from pctli.problem.instance import Floats

Keys = NDArray[np.float32]
#: Writes each row's cost into the second array, and offers the run any better plan.
Evaluate = Callable[[Keys, Floats], None]

_COIN_SIDES = 2**16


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


@leaf
def cross(
    parents: Keys,
    couples: NDArray[np.int64],
    coins: NDArray[np.uint16],
    bias: int,
    children: Keys,
) -> None:
    """Cross over uniformly (Spears and De Jong 1991): a coin below ``bias`` takes the elite key."""
    size = children.shape[1]
    for row in range(len(children)):
        elite, other = parents[couples[row, 0]], parents[couples[row, 1]]
        child, coin = children[row], coins[row * size :]
        for at in range(size):
            first, second = elite[at], other[at]
            child[at] = first if coin[at] < bias else second
