"""A compact model: one flow g(i,j) for all cables (Gavish 1983), in place of one for each client.

Its LP is weaker than that of (2.1)-(2.6), but on streets it is small enough to branch on. Besides
(2.4) and (2.6), with b for the demand:

    (2.2), (2.3)  Σ_i g(i,j) − Σ_h g(j,h) = b(j)
    (2.5)         b(j) x(i,j) ≤ g(i,j) ≤ Q(i,j) x(i,j)
    no U-turn     x(j,h) ≤ Σ_{i≠h} x(i,j)  and  g(j,h) ≤ Σ_{i≠h} (g(i,j) − b(j) x(i,j))

The last two make the LP exact along a street without side roads. A dense network would have
too many terms in them, and gets x(i,j) + x(j,i) ≤ 1 instead.
"""

import numpy as np
from scipy import sparse

from pctli.core.network import ROOT, Network, columns_of
from pctli.core.side_constraints import SideConstraints
from pctli.paper.model import blocks_of
from pctli.solver.mip.side_constraints import ExtendedModel, with_side_constraints
from pctli.solver.policy import THRESHOLDS
from pctli.solver.presolve.usable import usable_columns


def is_dense(network: Network) -> bool:
    """Tell whether a network has too many turns for the constraints against U-turns."""
    return np.diff(network.in_start).astype(float) @ np.diff(network.out_start) > THRESHOLDS.turns


def compact_model(network: Network, side: SideConstraints, fewest: int) -> ExtendedModel:
    """Build it for plans with at least ``fewest`` facilities. It leaves out the reach."""
    m, n, demand = len(network.tail), len(network.demand), network.demand
    columns = np.flatnonzero(usable_columns(network, side)).astype(np.int32)
    every = columns_of(network)
    tail, head = every.tail[columns], every.head[columns]
    size, opens, unit = len(columns), tail == ROOT, demand[demand > 0].mean()
    capacity = np.minimum(side.capacity, demand.sum())
    ports = capacity[m:][network.opening < np.inf].max()
    most = np.minimum(capacity[columns], ports - np.where(opens, 0, demand[tail]))
    most = np.maximum(most, 1e-6 * unit)

    def ends(nodes: np.ndarray) -> sparse.csr_array:
        at = np.flatnonzero(nodes != ROOT)
        return sparse.csr_array((np.ones(len(at)), (nodes[at], at)), shape=(n, size))

    x, g = sparse.eye_array(size, 2 * size), sparse.eye_array(size, 2 * size, k=size)
    x, g = x.tocsr(), sparse.csr_array(sparse.diags_array(most / unit) @ g)
    own = sparse.diags_array(demand[head] / unit) @ x
    entering, leaving, trenches = ends(head), ends(tail), np.flatnonzero(~opens)
    if is_dense(network):
        pairs = np.sort([tail[trenches], head[trenches]], axis=0)
        pair = np.unique(pairs, axis=1, return_inverse=True)[1].ravel()
        both = sparse.csr_array((np.ones(len(pair)), (pair, trenches)), (len(pair), size))
        turns = [("either way", both @ x, 1, False)]
    else:
        before = sparse.coo_array(leaving.T @ entering)
        before.data *= tail[before.col] != head[before.row]
        turns = [
            ("trench U-turn", (x - before.tocsr() @ x)[trenches], 0, False),
            ("cable U-turn", (g - before.tocsr() @ (g - own))[trenches], 0, False),
        ]
    clients, junctions = np.flatnonzero(demand), np.flatnonzero(demand == 0)
    flow, opened = (entering - leaving) @ g, sparse.csr_array([opens * 1.0]) @ x
    blocks = blocks_of(
        ("2.2", flow[clients], demand[clients] / unit, True),
        ("2.3", flow[junctions], 0, True),
        ("2.4", entering[clients] @ x, 1, True),
        ("2.4 junctions", entering[junctions] @ x, 1, False),
        ("2.5", g - sparse.diags_array(most / unit) @ x, 0, False),
        ("2.5 own", own - g, 0, False),
        ("2.6", opened, network.p, network.exactly),
        ("2.6 fewest", -opened, -fewest, False),
        *turns,
    )
    model = ExtendedModel(
        columns=columns,
        opens=opens,
        pair_client=columns[:0],
        pair_column=columns[:0],
        cost=np.r_[every.trench[columns], every.cable[columns] * most],
        blocks=blocks,
        most_load=most,
    )
    return with_side_constraints(model, network, side)
