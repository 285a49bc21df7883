"""The side constraints as further rows of the model (2.1)-(2.6).

With B(i,j) = Σ_k demand(k) f(k; i,j), the cables on an arc:

    (S1)  B(i,j) ≤ Q(i,j) x(i,j)                max_cables, and max_demand on an arc from root 0
    (S2)  Σ length(i,j) f(k; i,j) ≤ R           max_distance, for each client k
    (S3)  x(0,j) = 1                            each site j that must open
    (S4)  Σ_t z(t; i,j) = x(i,j)                one cable type t for each trench,
    (S5)  B(i,j) ≤ Σ_t capacity(t) z(t; i,j)    which holds its cables

An optional client k has a binary u(k), at its prize, on the left of (2.1), (2.2) and (2.4).
The paper has none of these. Their families keep the released keys "2.7" to "2.11".
"""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from pctli._util import InputError, check_maximum
from pctli.core.network import Network
from pctli.core.side_constraints import SideConstraints, side_constraints_of
from pctli.paper.model import Block, Model, blocks_of, build_model, full_size
from pctli.problem import Floats, Instance, Ints

MOST_FULL_VARIABLES = 5_000_000


@dataclass(frozen=True)
class ExtendedModel(Model):
    """The binaries u and z of the side constraints stand between x and f.

    A compact model has no pairs, but a g for each column.
    """

    #: The client of each u, and the column and cable type of each z.
    optional: Ints = field(default_factory=lambda: np.zeros(0, np.int32))
    typed: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int32))
    #: The cables that each g stands for where it is 1.
    most_load: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def is_compact(self) -> bool:
        """Whether one flow stands for the cables of all clients."""
        return bool(len(self.most_load))

    @property
    def binaries(self) -> int:
        """How many of the first variables are binary."""
        return len(self.columns) + len(self.optional) + len(self.typed)


def extended_model(
    network: Network, pairs: sparse.csr_array | None = None, idle: np.ndarray | None = None
) -> ExtendedModel:
    """Build the paper's model, with no further variable yet."""
    return ExtendedModel(**vars(build_model(network, pairs, idle)))


def full_model(instance: Instance, network: Network) -> ExtendedModel:
    """Build the full model for a reader, unless it is empty or too large to be of use."""
    if not network.demand.any():
        raise InputError("the network has no client, so its integer program is empty")
    check_maximum(full_size(network), MOST_FULL_VARIABLES, "variables of the full integer program")
    # A network's p is at most its candidates, which would hide that exactly p cannot open.
    network = network._replace(p=instance.p or network.p)
    side = side_constraints_of(instance, network)
    return extended_model(network) if side is None else constrained_model(network, side)


def constrained_model(
    network: Network, side: SideConstraints, pairs: sparse.csr_array | None = None
) -> ExtendedModel:
    """Build the model with its side constraints, whole or on the marked flow variables."""
    forced = len(network.tail) + np.flatnonzero(side.must_open)
    return with_side_constraints(extended_model(network, pairs, forced), network, side)


def with_side_constraints(
    model: ExtendedModel, network: Network, side: SideConstraints
) -> ExtendedModel:
    """Add (S1) onward to a model. A compact one has no paths to measure, and gets no (S2)."""
    m, forced = len(network.tail), np.flatnonzero(side.must_open)
    clients, size = np.flatnonzero(network.demand), len(model.columns)
    optional, types = clients[side.optional[clients]], len(side.type_price)
    trenches = np.flatnonzero(~model.opens & bool(types))
    of_x, of_type = np.repeat(trenches, types), np.tile(np.arange(types), len(trenches))
    u, z = size + np.arange(len(optional)), size + len(optional) + np.arange(len(of_x))
    f = size + len(u) + len(z) + np.arange(len(model.cost) - size)

    place = np.searchsorted(clients, optional)

    def matrix(values: Any, row: np.ndarray, of: np.ndarray, rows: int) -> sparse.csr_array:
        entries = np.broadcast_to(values, len(row)), (row, of)
        return sparse.csr_array(entries, shape=(rows, len(model.cost) + len(u) + len(z)))

    def widened(block: Block) -> Block:
        old, rows = block.matrix.tocoo(), len(block.limit)
        new = matrix(old.data, old.row, np.r_[:size, f][old.col], rows)
        if block.number in ("2.1", "2.2", "2.4"):
            new += matrix(block.limit[place], place, u, rows)
        return block._replace(matrix=new)

    # Loads and lengths are divided by their maxima, since the solvers' tolerances are absolute.
    # Those then cover the checker's leeway, which as a coefficient makes SCIP's presolve loop.
    x, total = np.arange(size), network.demand.sum()
    capacity = side.capacity[model.columns]
    unit = np.where(capacity > 0, np.minimum(capacity, total), total)
    if model.is_compact:
        load, reach = matrix(model.most_load / unit, x, f, size), np.inf
    else:
        on_x, reach = np.searchsorted(model.columns, model.pair_column), side.reach
        load = matrix(network.demand[model.pair_client] / unit[on_x], on_x, f, size)
    dug, held = matrix(1.0, x, x, size), matrix(1.0 * (capacity > 0), x, x, size)
    holds = np.minimum(side.type_capacity[of_type] / unit[of_x], 1)
    lengths = side.length[model.pair_column] / (reach or 1)
    way = matrix(lengths, model.pair_client, f[: len(lengths)], len(side.prize))
    added = blocks_of(
        ("2.7", (load - held)[(capacity < total) & (not model.is_compact)], 0.0, False),
        ("2.8", way[clients[: len(clients) * (reach < np.inf)]], float(reach > 0), False),
        ("2.9", dug[np.searchsorted(model.columns, m + forced)], 1.0, True),
        ("2.10", (matrix(1.0, of_x, z, size) - dug)[trenches], 0.0, True),
        ("2.11", (load - matrix(holds, of_x, z, size))[trenches], 0.0, False),
    )
    prices = side.length[model.columns[of_x]] * side.type_price[of_type]
    return dataclasses.replace(
        model,
        cost=np.r_[model.cost[:size], side.prize[optional], prices, model.cost[size:]],
        blocks=(*map(widened, model.blocks), *added),
        optional=optional.astype(np.int32),
        typed=np.c_[model.columns[of_x], of_type],
    )
