"""The model (2.1)-(2.6) as sparse matrices and in cvxpy, whole or on some of its variables.

    minimise  Σ l(i,j) x(i,j) + Σ_k demand(k) Σ d(i,j) f(k; i,j)
    (2.1)  Σ_j f(k; 0,j) = 1                      each client k
    (2.2)  Σ_i f(k; i,k) = 1                      each client k
    (2.3)  Σ_i f(k; i,j) − Σ_h f(k; j,h) = 0      each client k, each node j ≠ k
    (2.4)  Σ_i x(i,j) = 1                         each client j; at most 1 for a junction
    (2.5)  f(k; i,j) ≤ x(i,j)                     each arc, each client k
    (2.6)  Σ_j x(0,j) ≤ p                         or exactly p

Only x is binary: once it is, each client has a single path.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack

from pctli.core.network import ROOT, Network, columns_of
from pctli.problem import Bools, Floats, Ints

if TYPE_CHECKING:
    import cvxpy as cp


class Block(NamedTuple):
    """A family of constraints, ``matrix @ variables == limit`` or ``<=``, with its number."""

    number: str
    matrix: csr_array
    limit: Floats
    equal: bool


def blocks_of(*rows: tuple[str, Any, Any, bool]) -> tuple[Block, ...]:
    """Return the families of constraints that have a row. A limit may be one number for all."""
    return tuple(
        Block(number, csr_array(matrix), np.zeros(matrix.shape[0]) + limit, equal)
        for number, matrix, limit, equal in rows
        if matrix.shape[0]
    )


@dataclass(frozen=True)
class Model:
    """The variables lie in [0, 1]: an x for each of ``columns``, then the flow variables f."""

    columns: Ints
    opens: Bools  # whether each x opens a facility
    pair_client: Ints
    pair_column: Ints
    cost: Floats
    blocks: tuple[Block, ...]

    @property
    def binaries(self) -> int:
        """How many of the first variables are binary."""
        return len(self.columns)

    def rows(self) -> tuple[csr_array, Floats, Floats]:
        """Return all constraints as ``matrix, lower, upper``, the form that solvers take."""
        lower = [b.limit if b.equal else np.full(len(b.limit), -np.inf) for b in self.blocks]
        matrix = vstack([block.matrix for block in self.blocks], format="csr")
        return matrix, np.concatenate(lower), np.concatenate([b.limit for b in self.blocks])


def full_size(network: Network) -> int:
    """Count the variables of the full model without building it."""
    clients = network.demand > 0
    columns = len(network.tail) + int(np.isfinite(network.opening).sum())
    return columns * (1 + int(clients.sum())) - int(clients[network.tail].sum())


def build_model(
    network: Network, pairs: csr_array | None = None, idle: np.ndarray | None = None
) -> Model:
    """Build the full model, or the one with only the flow variables that ``pairs`` marks.

    The ``idle`` columns have an x even if no cable may use them.
    """
    arcs, n = columns_of(network), len(network.demand)
    is_client, exists = network.demand > 0, np.isfinite(arcs.trench)
    clients = np.flatnonzero(is_client)
    client, column = np.nonzero(np.outer(is_client, exists)) if pairs is None else pairs.nonzero()
    useful = exists[column] & is_client[client] & (arcs.tail[column] != client)
    client, column = client[useful].astype(np.int64), column[useful]

    kept = exists & ((pairs is None) | (network.exactly & (arcs.tail == ROOT)))
    kept[column if idle is None else np.r_[column, idle]] = True
    columns = np.flatnonzero(kept).astype(np.int32)
    x, f = np.arange(len(columns)), len(columns) + np.arange(len(client))
    tail, head = arcs.tail[column], arcs.head[column]

    def ones(row: np.ndarray, variable: np.ndarray, height: int) -> csr_array:
        entries = np.ones(len(row)), (row, variable)
        return csr_array(entries, shape=(height, len(x) + len(f)))

    starts, ends = tail == ROOT, head == client
    leaving = ones(client[starts], f[starts], n)[clients]
    arriving = ones(client[ends], f[ends], n)[clients]
    visits = np.r_[(client * n + head)[~ends], (client * n + tail)[~starts]]
    visited, row = np.unique(visits, return_inverse=True)
    row_in, row_out = np.split(row, [np.count_nonzero(~ends)])
    passing = ones(row_in, f[~ends], len(visited)) - ones(row_out, f[~starts], len(visited))
    entering = ones(arcs.head[columns], x, n)
    junctions = np.flatnonzero(~is_client & (np.diff(entering.indptr) > 0))
    pair = np.arange(len(f))
    linking = ones(pair, f, len(f)) - ones(pair, np.searchsorted(columns, column), len(f))
    roots = x[arcs.tail[columns] == ROOT]
    blocks = blocks_of(
        ("2.1", leaving, 1, True),
        ("2.2", arriving, 1, True),
        ("2.3", passing, 0, True),
        ("2.4", entering[clients], 1, True),
        ("2.4 junctions", entering[junctions], 1, False),
        ("2.5", linking, 0, False),
        ("2.6", ones(np.zeros_like(roots), roots, 1), network.p, network.exactly),
    )
    return Model(
        columns=columns,
        opens=arcs.tail[columns] == ROOT,
        pair_client=client.astype(np.int32),
        pair_column=column.astype(np.int32),
        cost=np.r_[arcs.trench[columns], network.demand[client] * arcs.cable[column]],
        blocks=blocks,
    )


def state(model: Model) -> "tuple[cp.Problem, cp.Variable, cp.Variable]":
    """Return the cvxpy problem and its variables: x with any other binaries, and f."""
    import cvxpy as cp  # late: it loads slowly, and the heuristics do without it

    x = cp.Variable(model.binaries, boolean=True, name="x")
    f = cp.Variable(len(model.cost) - model.binaries, bounds=[0, 1], name="f")
    cost = model.cost[: x.size] @ x + model.cost[x.size :] @ f
    return cp.Problem(cp.Minimize(cost), list(constraints_of(model, x, f).values())), x, f


def constraints_of(
    model: Model, x: "cp.Expression", f: "cp.Expression"
) -> "dict[str, cp.Constraint]":
    """Return the model's constraints by their numbers."""
    constraints = {}
    for block in model.blocks:
        left = block.matrix[:, : x.size] @ x + block.matrix[:, x.size :] @ f
        constraints[block.number] = left == block.limit if block.equal else left <= block.limit
    return constraints
