"""Quick proofs that the side constraints are infeasible, each with its reason in plain words."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from pctli._util import amount, count, some
from pctli.core.cover import NoCover, find_cover
from pctli.core.network import FACILITY
from pctli.core.run import Run
from pctli.core.side_constraints import SideConstraints
from pctli.problem import LEEWAY, Ints
from pctli.solver.constrained.relaxed_problem import relaxed_problem_of
from pctli.solver.policy import THRESHOLDS
from pctli.solver.presolve.usable import lengths_from_sites, usable_columns

_FLOW_UNITS = 2**29  # scipy's flows are 32-bit whole numbers


def find_infeasibility(run: Run, should_stop: Callable[[], bool]) -> NoCover | None:
    """Say why there is no plan. If no test proves that, set the relaxed problem's cover instead."""
    instance, side = run.instance, run.side
    assert side is not None
    needed = np.flatnonzero(~side.optional & (instance.demand > 0)).astype(np.int32)
    if instance.unserved_cost is not None:
        instance = instance.replace(demand=instance.demand * ~side.optional)
    if isinstance(cover := find_cover(instance, lambda: True), NoCover) and cover.proved:
        return cover
    for test in (_too_many_sites, _too_few_ports, _out_of_reach, _too_large, _bottleneck):
        if reason := test(run, side, needed):
            return NoCover(reason)
    relaxed = relaxed_problem_of(run).run
    if run.forest is not None:  # a starting plan's facilities will do
        opened = relaxed_problem_of(run).root[run.forest == FACILITY]
        relaxed.cover = np.r_[opened, relaxed.instance.node_count - 1].astype(np.int32)
        return None
    if isinstance(cover := find_cover(relaxed.instance, should_stop), NoCover):
        stopped = "The search stopped before it found sites that reach every client."
        return NoCover(contradiction(run) if cover.proved else stopped, cover.proved)
    relaxed.cover = cover
    return None


def contradiction(run: Run) -> str:
    """Explain an infeasibility that has no simpler cause."""
    names = [name.replace("catalogue", "the cable types") for name in run.instance.side_constraints]
    if run.instance.p is not None:
        names.append(f"p = {run.instance.p}")
    names = [name for name in names if name != "unserved_cost"]
    return (
        f"No forest serves every client within all of these at once: {', '.join(names)}. "
        "Loosen one, or let clients stay out with --unserved-cost."
    )


def dearest_plan(run: Run) -> float:
    """Return a cost that no plan exceeds. A lower bound above it proves infeasibility."""
    network, side = run.network, run.side
    assert side is not None
    once = np.r_[network.trench, network.opening, side.prize]
    cables = network.demand.sum() * network.cable.sum() + side.length.sum() * side.type_price.sum()
    return float(once[once < np.inf].sum() + cables) or 1.0


def _named(run: Run, nodes: np.ndarray) -> str:
    return some((run.instance.ids[node] for node in nodes), len(nodes))


def _too_many_sites(run: Run, side: SideConstraints, _: Ints) -> str | None:
    if len(forced := np.flatnonzero(side.must_open)) <= run.network.p:
        return None
    return f"{len(forced):,} sites must open, but p is {run.network.p:,}: {_named(run, forced)}."


def _too_few_ports(run: Run, side: SideConstraints, needed: Ints) -> str | None:
    sites, p = run.instance.candidates, run.network.p
    ports = side.capacity[len(run.network.tail) + sites]
    most = ports[np.lexsort((-ports, ~side.must_open[sites]))][:p].sum()
    if (demand := run.network.demand[needed].sum()) <= (1 + 2 * LEEWAY) * most:
        return None
    served = f"{count(p, 'facility', 'facilities')} can serve only {amount(most)}"
    return f"The clients need {amount(demand)} cables, but {served}."


def _out_of_reach(run: Run, side: SideConstraints, needed: Ints) -> str | None:
    if side.reach == np.inf:
        return None
    length = lengths_from_sites(run.network, side)[needed]
    if not (far := needed[length > (1 + LEEWAY) * side.reach]).size:
        return None
    unit = " m" * bool(run.instance.crs)
    return (
        f"{count(len(far), 'client is', 'clients are')} over {amount(side.reach)}{unit} from every "
        f"site, and up to {length.max():,.6g}{unit}: {_named(run, far)}."
    )


def _too_large(run: Run, side: SideConstraints, needed: Ints) -> str | None:
    network, most = run.network, np.zeros(len(run.network.demand))
    np.maximum.at(most, network.head, side.capacity[: len(network.tail)])
    ports = side.capacity[len(network.tail) :] * 1.0
    ports[np.isinf(network.opening)] = 0.0
    most = np.maximum(np.minimum(most, ports.max()), ports)
    if not (large := needed[network.demand[needed] > (1 + LEEWAY) * most[needed]]).size:
        return None
    return (
        f"{count(len(large), 'client needs', 'clients need')} more cables than any one trench or "
        f"facility can bring, such as {amount(network.demand[large[0]])} against "
        f"{amount(most[large[0]])}: {_named(run, large)}."
    )


def _bottleneck(run: Run, side: SideConstraints, needed: Ints) -> str | None:
    """Find a cut of too little capacity, by a maximum flow from all sites to all clients."""
    network, n = run.network, len(run.network.demand)
    if not needed.size or len(network.tail) > THRESHOLDS.flow_arcs or np.isinf(side.capacity).all():
        return None
    columns = np.flatnonzero(usable_columns(network, side))
    tail, head = np.r_[network.tail, np.full(n, n)][columns], np.r_[network.head, :n][columns]
    unit = network.demand[needed].sum() / _FLOW_UNITS
    room = np.ceil(np.minimum((1 + LEEWAY) * side.capacity[columns] / unit, _FLOW_UNITS))
    wanted = np.floor(network.demand[needed] / unit)
    ends = np.r_[tail, needed], np.r_[head, np.full(len(needed), n + 1)]
    graph = csr_array((np.r_[room, wanted], ends), shape=(n + 2, n + 2))
    graph = graph.minimum(_FLOW_UNITS + 1).astype(np.int32)  # parallel arcs were added up
    # Older scipy takes only 32-bit indices here.
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    flow = maximum_flow(graph, n, n + 1)
    if flow.flow_value >= wanted.sum():
        return None
    beyond = np.ones(n + 2, bool)
    beyond[breadth_first_order((graph - flow.flow) > 0, n, return_predecessors=False)] = False
    short, cut = needed[beyond[needed]], columns[~beyond[tail] & beyond[head]]
    return (
        f"The trenches and facilities that lead to {count(len(short), 'client')} hold "
        f"{amount(side.capacity[cut].sum())} cables of the {amount(network.demand[short].sum())} "
        f"needed: {_named(run, short)}."
    )
