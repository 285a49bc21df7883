"""Column generation on the links of a dense network, such as all pairs of a point set.

The LP is solved on a sparse core. Each client then pays, out of the slack of the other links, the
multipliers that keep its paths as long as they are in the core. That gives a bound for the whole
network, and the links whose slack does not suffice join the core.
"""

import itertools
from typing import NamedTuple

import numpy as np

from pctli.core.compiling import Indices, int64, leaf
from pctli.core.heap import pop, push
from pctli.core.limits import Limits
from pctli.core.network import FACILITY
from pctli.core.paths import nearest
from pctli.core.run import Run, child_run, deadline, incumbent, share_time
from pctli.paper import mod_prim
from pctli.paper.x_subproblem import choose_trenches
from pctli.problem import Bools, Floats, Ints, Numbers, subgraph
from pctli.solver.bounds.ascent import DualAscent, bounds_of_use
from pctli.solver.bounds.bush_subproblem import BushSubproblem
from pctli.solver.bounds.cuts import clear
from pctli.solver.bounds.detours import Arcs, arcs_of
from pctli.solver.bounds.duals import ASCENT, Labels, dual_bound, labels_for
from pctli.solver.bounds.relaxation import ascend
from pctli.solver.bounds.straight_lines import prove_straight_lines
from pctli.solver.bounds.subproblem import Subproblem
from pctli.solver.constrained.infeasibility import find_infeasibility
from pctli.solver.policy import begin_stage, is_dense
from pctli.solver.proof.branch_and_bound import cutoff_of
from pctli.solver.proof.plan_search import PlanSearch
from pctli.solver.proof.subnetwork import columns_in
from pctli.solver.search.annealing import improve
from pctli.solver.search.construction import construct, forest_from
from pctli.solver.search.local import polish


class LinkParameters(NamedTuple):
    """The first core, and the rounds of pricing."""

    nearest: int = 8  # arcs into each node
    thinning: int = 6  # trunks run straight, so ever thinner samples of the nodes get arcs too
    from_sample: int = 3  # arcs into each node, from each sample and from the candidates
    rounds: int = 30  # of the LP between two pricings
    share_of_plans: float = 0.2  # of the work meanwhile
    most_new: int = 4  # arcs for each node that a round adds, of those on shorter paths
    most_direct: int = 50  # likewise of those from candidates, where trenches are free
    used_up: float = 0.2  # a link with a smaller share of its trench cost left may soon pay
    #: From so many candidates for each facility, a pool of paths is quicker than bushes.
    many_candidates: int = 30
    price_over_mean: float = 1.4  # of a cable; a guess at what the clients near a facility pay
    accuracy: float = 1e-5  # of the LP, since a small gap rules out many links
    #: The usable columns are solved anew once they are as few as this share of the core. The share
    #: grows with each round that closes little of the gap, so that the rounds come to an end.
    few_left: float = 0.5
    least_gain: float = 0.1
    growth: float = 1.6


LINKS = LinkParameters()


def search_core(run: Run, iterations: float, time_share: float) -> None:
    """Search for plans on the first core, where a move looks at few arcs."""
    if run.side is None:
        run.offer(mod_prim.build(run))  # so that the core holds a plan
    core = run.cached(_first_core, run).copy()
    if run.points is not None and not run.points.built:  # its edges come first, and suit a search
        core |= run.network.edge < run.points.edge_count
    # The second search has direct links to the facilities that the first one chose.
    for share in (time_share / 3, time_share * 2 / (3 - time_share)):
        inner, _ = _run_on(run, core, share)
        if run.side is not None and find_infeasibility(inner, deadline(inner)):
            return
        inner.limits = Limits(inner.limits.seconds, run.limits.iterations)
        construct(inner)
        improve(inner, iterations / 2, counted=run.side is not None)
        run.iteration = max(run.iteration, inner.iteration)


def find_first_plan(run: Run) -> None:
    """Construct a plan, or improve the one that the run started from."""
    begin_stage(run, "construction")
    if is_dense(run):
        search_core(run, 10 * run.instance.node_count, 0.25)
    elif run.forest is None:
        construct(run)
    else:
        polish(run, run.forest)


def price_links(run: Run) -> Bools:
    """Raise the bound of a run that has a plan; mark the columns that a better plan may use."""
    network, m = run.network, len(run.network.tail)
    lines, core = run.cached(prove_straight_lines, run), run.cached(_first_core, run)
    if lines.suggestion is not None and (forest := forest_from(run, lines.suggestion)) is not None:
        run.offer(forest)
    usable = np.r_[np.ones(m, bool), (lines.least <= cutoff_of(run)) & (network.opening < np.inf)]
    if not network.cable.any():  # paths are then countless, and the cuts do better
        return usable
    pricing, lp, columns = _Pricing(run), None, np.zeros(0, np.int64)
    best, few_left = 0.0, LINKS.few_left
    while not run.should_stop():
        old, (inner, columns) = columns, _run_on(run, core, 1 / 2)
        allowed = usable[columns] | columns_in(inner)
        if lp is None:
            lp = _first_lp(inner, allowed)
        else:
            lp.widen(inner, np.searchsorted(columns, old))
        lp.allowed, inner.step = allowed, 0.0  # a bound that is rounded up would end it too soon
        plans = PlanSearch(inner, LINKS.share_of_plans)
        ascend(lp, LINKS.rounds, LINKS.accuracy, plans)
        share_time(run, inner, 1.0)
        if not (lp.evaluate() and (priced := pricing(lp, columns, usable | columns_in(run)))):
            break
        bound, slack, wanted = priced
        run.iteration += 1
        run.prove(min(bound, cutoff_of(run)))
        usable[m:] &= lines.least <= cutoff_of(run)
        usable &= bounds_of_use(network, bound, slack) <= cutoff_of(run)
        few_left *= LINKS.growth if bound - best < LINKS.least_gain * (run.cost - best) else 1
        best = max(best, bound)
        if usable.sum() <= few_left * len(columns):
            break
        core[columns[columns < m]] = True
        outside = np.flatnonzero(usable[:m] & ~core & (wanted[:m] > 0))
        core[outside[np.argsort(-wanted[outside])[: LINKS.most_new * len(network.demand)]]] = True
        if not network.trench.any():  # each candidate that is left may need all its direct links
            direct = network.demand[network.head] * network.cable < lp.shortest[network.head]
            direct &= usable[m:][network.tail]
            core |= direct & (direct.sum() <= LINKS.most_direct * len(network.demand))
        core |= usable[:m] & (slack[:m] < LINKS.used_up * network.trench)
    return usable


def _first_core(run: Run) -> Bools:
    """Mark the short arcs, and some long ones."""
    network, n = run.network, run.instance.node_count
    samples, rank, size = [network.opening < np.inf], run.rng.permutation(n), n
    while size := size // LINKS.thinning:
        samples.append(rank < size)
    core, price = np.zeros(len(network.tail), bool), network.trench + network.cable
    if run.side is not None:
        price = price + run.side.length[: len(price)]
    for first, last in itertools.pairwise(network.in_start):
        arcs = first + np.argsort(price[first:last], kind="stable")
        core[arcs[: LINKS.nearest]] = True
        for sample in samples:
            core[arcs[sample[network.tail[arcs]]][: LINKS.from_sample]] = True
    return core


def _run_on(run: Run, core: Bools, time_share: float) -> tuple[Run, Numbers]:
    """Return a run on a core, and the numbers here of its columns.

    It also has the best plan's edges, and a direct one from each node to its nearest facility.
    """
    network, n, forest = run.network, run.instance.node_count, run.forest
    kept = np.zeros(run.instance.edge_count, bool)
    kept[network.edge[core]] = True
    if forest is not None:
        kept[network.edge[forest[forest >= 0]]] = True
        source = nearest(network, network.cable, np.where(forest == FACILITY, 0, np.inf))[1]
        kept[network.edge[network.tail == source[network.head]]] = True
    arcs = np.flatnonzero(kept[network.edge])
    inner = child_run(
        run,
        subgraph(run.instance, np.ones(n, bool), np.flatnonzero(kept)),
        time_share=time_share,
        new_seed=True,
        lift_plan=lambda small: np.where(small < 0, small, arcs[small]),
    )
    if forest is not None:
        inner.offer(np.where(forest < 0, forest, np.searchsorted(arcs, forest)))
        inner.cover = np.flatnonzero(forest == FACILITY).astype(np.int32)
    return inner, np.r_[arcs, len(network.tail) + np.arange(n)]


def _first_lp(run: Run, allowed: Bools) -> Subproblem:
    """Start bushes from a dual ascent, or a pool of paths from a guess at the duals."""
    network, opened = run.network, incumbent(run) == FACILITY
    has_many = allowed[len(network.tail) :].sum() > LINKS.many_candidates * opened.sum()
    if network.trench.any() and not has_many:
        bushes, ascent = BushSubproblem(run), DualAscent(run)
        if not any(run.out_of_time for _ in ascent.steps()):
            bushes.start_from(ascent.multipliers())
        return bushes
    lp = Subproblem(run)
    if opened.sum() == network.p:  # from 0, the dual of (2.6) would take many rounds to rise
        clients = run.instance.clients
        distance = nearest(network, network.cable, np.where(opened, 0, np.inf))[0][clients]
        demand = network.demand[clients]
        cables = demand @ distance
        price = demand * np.maximum(distance, LINKS.price_over_mean * cables / demand.sum())
        price += (run.cost - cables) / len(clients)
        lp.duals[clients], lp.duals[-1] = -price, (price.sum() - run.cost) / network.p
    return lp


class _Pricing:
    """Extends the multipliers of a core to the whole network."""

    def __init__(self, run: Run) -> None:
        self._run, network, clients = run, run.network, run.instance.clients
        every = np.r_[np.ones(len(network.tail), bool), network.opening < np.inf]
        self._arcs, least = arcs_of(network, every)
        self._arc_of = np.zeros(len(every), np.int64)
        self._arc_of[self._arcs.column] = np.arange(len(self._arcs.column))
        self._clients = clients[np.argsort(least[clients], kind="stable")]
        self._least_cable = network.demand * np.where(network.demand > 0, least, 0)

    def __call__(
        self, lp: Subproblem, columns: Numbers, allowed: Bools
    ) -> tuple[float, Floats, Floats] | None:
        """Return the bound, and each column's slack and how much it is wanted; None if too late."""
        run, network, arcs, clients = self._run, self._run.network, self._arcs, self._clients
        reduced = np.where(allowed, np.r_[network.trench, network.opening], np.inf)
        reduced[columns] = lp.reduced
        trenches = choose_trenches(network, reduced, network.demand > 0)
        slack, wanted = np.maximum(trenches.using[arcs.column], 0), np.zeros(len(arcs.column))
        value = np.maximum(lp.shortest - self._least_cable, 0)
        labels = labels_for(len(arcs.first_in))
        own = lp.pool.first_pair, self._arc_of[columns[lp.pool.column]], lp.pool.multiplier
        while len(clients):
            run.heartbeat()
            if run.out_of_time:
                return None
            done = charge_links(arcs, labels, network.demand, *own, slack, value, wanted, clients)
            clients = clients[done:]
        by_column = np.full((2, len(allowed)), [[np.inf], [0.0]])
        by_column[:, arcs.column] = slack, wanted
        bound = dual_bound(value.sum() + self._least_cable.sum(), np.array([-trenches.value]))
        return bound, by_column[0], by_column[1]


@leaf
def charge_links(
    arcs: Arcs,
    labels: Labels,
    demand: Floats,
    first_pair: Indices,
    own_arc: Numbers,
    own_dual: Floats,
    slack: Floats,
    value: Floats,
    wanted: Floats,
    clients: Ints,
) -> int:
    """Let each client take what slack it needs to keep its ``value``; return how many are done.

    Where a path stays shorter, the value falls, and its arcs are ``wanted`` by the difference.
    """
    distance, settled, via, heap, keys, place = labels
    root, done, work = len(demand), 0, 0
    while done < len(clients) and work < 10 * ASCENT.work_per_call:
        client = int64(clients[done])
        done += 1
        for pair in range(first_pair[client], first_pair[client + 1]):
            slack[own_arc[pair]] += own_dual[pair]
        cables, reach, count = demand[client], value[client], 0
        distance[client] = 0.0
        size = push(heap, keys, place, int64(0), client, 0.0)
        while size and keys[0] < reach:
            node, here = heap[0], keys[0]
            size = pop(heap, keys, place, size)
            settled[count] = node
            count += 1
            for arc in range(np.uint32(arcs.first_in[node]), np.uint32(arcs.first_in[node + 1])):
                tail = np.uint32(arcs.tail[arc])
                there = here + cables * arcs.detour[arc] + slack[arc]
                if tail == root:
                    reach, below = min(reach, there), node
                    while below != client and there < value[client] * (1 - 1e-9):
                        wanted[via[below]] += value[client] - there
                        below = arcs.head[via[below]]
                elif there < min(reach, distance[tail]):
                    distance[tail], via[tail] = there, arc
                    size = push(heap, keys, place, size, int64(tail), there)
        value[client] = reach
        for node in settled[:count]:
            here = distance[node]
            for arc in range(np.uint32(arcs.first_in[node]), np.uint32(arcs.first_in[node + 1])):
                there = min(distance[np.uint32(arcs.tail[arc])], reach)
                needed = max(there - here - cables * arcs.detour[arc], 0.0)
                slack[arc] = max(slack[arc] - needed, 0.0)  # rounding must not make it negative
            work += arcs.first_in[node + 1] - arcs.first_in[node]
        clear(labels, count, size)
    return done
