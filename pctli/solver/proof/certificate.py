"""The multipliers from which anyone can recompute a lower bound."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.sparse import block_diag, csr_array

from pctli._util import LARGEST_COST
from pctli.core.run import Run
from pctli.problem import Floats, Instance, Ints
from pctli.solver.bounds.ascent import DualAscent
from pctli.solver.bounds.duals import Lambdas
from pctli.solver.bounds.relaxation import Relaxation


@dataclass(frozen=True, eq=False)
class Certificate:
    """Multipliers of (2.5), whose Lagrangian value is at least ``bound``.

    With ``prices`` it is that of the dual ascent, whose value is a p-median bound instead.
    """

    #: The network that was solved: the user's, or what the presolve left of it. A fixed cost
    #: that the presolve took out is the trench to a last client, of almost no demand.
    instance: Instance
    bound: float
    #: Each arc's ends and edge in ``instance``. A root arc has tail -1 and edge -1.
    tail: Ints
    head: Ints
    edge: Ints
    #: A row for each node and a column for each arc.
    multipliers: csr_array
    #: What each node offers for its service.
    prices: Floats | None = None
    #: Further multipliers for some candidates, which count only in that candidate's tree.
    in_tree: Mapping[int, csr_array] = field(default_factory=dict)


def certify(
    run: Run, relaxation: Relaxation | None = None, ascent: DualAscent | None = None
) -> None:
    """Put into the run's details the certificates of its own network, which rest on no plan."""
    n, m = run.instance.node_count, len(run.network.tail)
    found = {"certificate": _certificate_of(run, 0.0, csr_array((n, m + n)))}
    if ascent is not None:
        found |= _certificates_of(ascent)
    if relaxation is not None and relaxation.bound > found["certificate"].bound:
        found["certificate"] = _certificate_of(run, relaxation.bound, relaxation.multipliers)
    run.details |= {name: _with_fixed_cost(one, run.fixed_cost) for name, one in found.items()}


def _certificate_of(run: Run, bound: float, multipliers: csr_array) -> Certificate:
    """Name the multipliers' columns by the instance's nodes and edges."""
    network, candidates = run.network, run.instance.candidates
    root = np.full(len(candidates), -1, np.int32)
    return Certificate(
        instance=run.instance,
        bound=bound,
        tail=np.r_[network.tail, root],
        head=np.r_[network.head, candidates],
        edge=np.r_[network.edge, root],
        multipliers=_without_barred_roots(run, multipliers),
    )


def _certificates_of(ascent: DualAscent) -> dict[str, Certificate]:
    """Return an ascent's certificate in both forms, on a network small enough to keep them."""
    duals, run, p_median = ascent.duals, ascent.duals.run, ascent.p_median
    if not duals.is_small or duals.lambdas.size[0] > len(duals.lambdas.arc):
        return {}
    lambdas, roots = duals.by_column(duals.lambdas), len(run.network.tail) + run.instance.candidates
    if not run.network.exactly:  # one client pays what any facility has left to pay
        amount = np.full(len(roots), max(duals.opening_left.min(), 0))
        places = np.full(len(roots), run.instance.clients[0]), roots
        lambdas += csr_array((amount, places), shape=lambdas.shape)
    plain = _certificate_of(run, duals.plain_bound, lambdas)
    in_tree: dict[int, Lambdas] = {}
    prices, bound = duals.value.copy(), duals.plain_bound
    prices[duals.clients] += duals.graph.demand[duals.clients] * duals.least_distance[duals.clients]
    if p_median and p_median.proof and not p_median.is_grouped:
        (prices, in_tree), bound = p_median.proof, duals.bound
    by_candidate = {
        int(run.instance.candidates[at]): _without_barred_roots(run, duals.by_column(own))
        for at, own in in_tree.items()
    }
    priced = replace(plain, bound=bound, prices=prices[duals.layout.number], in_tree=by_candidate)
    return {"certificate": plain, "ascent_certificate": priced}


def _with_fixed_cost(certificate: Certificate, cost: float) -> Certificate:
    """Put a fixed cost back into the network, so that the bound is one on the user's plans."""
    if not (cost := min(cost, LARGEST_COST)):
        return certificate
    old, arcs = certificate.instance, len(certificate.tail)
    n, name = old.node_count, "fixed cost"
    while name in old.index:
        name += "'"
    instance = Instance(
        ids=[*old.ids, name],
        demand=np.r_[old.demand, np.finfo(float).tiny],
        opening=np.r_[old.opening, np.inf],
        tail=np.r_[old.tail, old.clients[0]],
        head=np.r_[old.head, n],
        trench=np.r_[old.trench, cost],
        cable=np.r_[old.cable, 0.0],
        **{key: getattr(old, key) for key in ("p", "exactly", "directed", "name")},
    )

    def widened(lambdas: csr_array, corner: float) -> csr_array:
        return csr_array(block_diag([lambdas, csr_array([[corner]])]), shape=(n + 1, arcs + 1))

    return Certificate(
        instance=instance,
        bound=certificate.bound + cost,
        tail=np.r_[certificate.tail, old.clients[:1]],
        head=np.r_[certificate.head, np.int32(n)],
        edge=np.r_[certificate.edge, np.int32(old.edge_count)],
        multipliers=widened(certificate.multipliers, cost),
        prices=None if certificate.prices is None else np.r_[certificate.prices, cost],
        in_tree={site: widened(lambdas, 0.0) for site, lambdas in certificate.in_tree.items()},
    )


def _without_barred_roots(run: Run, multipliers: csr_array) -> csr_array:
    arcs = len(run.network.tail)
    return multipliers[:, np.r_[np.arange(arcs), arcs + run.instance.candidates]]
