"""Seeded networks of 15 to 60 nodes, and their optima by an integer program of their own.

The program is written from the checker's rules and reads only the instance's fields, so that no
fault of the solver can reach it. Its costs must be of a like scale, since HiGHS has tolerances.
"""

import math
from functools import partial

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from pctli import Instance

#: Seeds take these in turn; the first five have no side constraints. Each has its most nodes and
#: clients, and the most neighbours that a point is joined to: fewer where proofs take longer.
KINDS = {
    "free cable": (60, 60, 3),
    "unit costs": (40, 15, 0),
    "covering": (40, 30, 0),
    "cheap cable": (60, 60, 3),
    "dear cable": (60, 40, 3),
    "trench capacities": (22, 13, 2),
    "catalogue": (18, 9, 1),
    "ports": (25, 11, 2),
    "reach": (45, 18, 3),
    "forced and optional": (60, 24, 2),
    "mixed": (25, 12, 2),
}


def kind_of(seed):
    return list(KINDS)[seed % len(KINDS)]


def network(seed):
    """Return the seed's instance."""
    rng, kind = np.random.default_rng([seed, 2]), kind_of(seed)
    nodes, clients, neighbours = KINDS[kind]
    n = int(rng.integers(15, nodes + 1))
    shape = {"covering": _covering, "unit costs": _steiner}.get(kind)
    tail, head, length, is_client = shape(rng, n) if shape else _streets(rng, n, neighbours)
    is_client[rng.permutation(np.flatnonzero(is_client))[clients:]] = False

    directed = rng.random() < 0.3
    if directed:  # most edges get a way back, at a cost of its own
        back = rng.random(len(tail)) < 0.85
        other = np.where(rng.random(len(tail)) < 0.3, rng.permutation(length), length)
        tail, head = np.r_[tail, head[back]], np.r_[head, tail[back]]
        length = np.r_[length, other[back]]
    m, is_tied = len(tail), kind in ("unit costs", "covering")
    trench = length * (rng.random(m) >= rng.choice([0, 0, 0.03 if is_tied else 0.15]))
    prices = {"free cable": [0], "cheap cable": [1 / 256, 1 / 64, 0.03], "dear cable": [0.25, 1, 4]}
    price = rng.choice(prices.get(kind, [0, 0, 1 / 128] if is_tied else [0, 0, 1 / 32, 0.5]))
    cable = price * (length if rng.random() < 0.7 else rng.permutation(length))

    sites = 1 if rng.random() < 0.45 and kind != "ports" else int(rng.integers(2, n // 3))
    candidates = np.r_[0, 1 + rng.choice(n - 1, sites - 1, replace=False)]
    opening = np.full(n, np.inf)
    opening[candidates] = rng.integers(0, 4, sites) * rng.choice([0, 1, 3]) * np.median(length)
    p = None if rng.random() < 0.2 else int(rng.integers(1, min(sites, 4) + 1))
    sizes = [[1], [1], [1, 2, 3, 5], [0.5, 1, 2.25]][rng.integers(4)]
    instance = Instance(
        name=f"{kind} {seed}",
        ids=range(n),
        demand=is_client * rng.choice(sizes, n),
        opening=opening,
        tail=tail,
        head=head,
        trench=trench,
        cable=cable,
        length=length,
        p=p,
        exactly=p is not None and bool(rng.random() < 0.3),
        directed=bool(directed),
    )
    return instance.replace(**_side_constraints(rng, kind, instance))


def _streets(rng, n, neighbours):
    """A tree out of node 0, edges to near points, and a few that are parallel, long or loops."""
    points = rng.random((n, 2))
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    pairs = {(int(apart[node, :node].argmin()), node) for node in range(1, n)}
    for node, near in enumerate(apart.argsort(axis=1)[:, 1 : 1 + neighbours].tolist()):
        pairs |= {(min(node, other), max(node, other)) for other in near}
    ends = np.array(sorted(pairs))
    tail, head = np.r_[ends, rng.choice(ends, 3), rng.integers(0, n, (3, 2))].T
    length = apart[tail, head] * rng.uniform(0.7, 1.4, len(tail))
    length = [np.ceil(8 * length), np.ceil(100 * length), 10 * length][rng.integers(3)]
    return tail, head, length, _some(rng, n, rng.choice([0.3, 0.6, 0.9, 1]))


def _steiner(rng, n):
    """A random graph with like costs and no two clients adjacent, whose LP is often fractional."""
    is_client = _some(rng, n, 0.35)
    is_client[0] = False
    junctions = np.flatnonzero(~is_client)
    tree = [rng.choice(junctions[junctions < node]) for node in range(1, n)]
    head = np.r_[1:n, np.repeat(np.flatnonzero(is_client), 2), rng.choice(junctions, n // 2)]
    tail = np.r_[tree, rng.choice(junctions, len(head) - len(tree))]
    length = np.ones(len(tail)) if rng.random() < 0.6 else rng.integers(10, 13, len(tail))
    return tail, head, length, is_client


def _covering(rng, n):
    """Node 0 feeds junctions, of which each client has two or three: a set cover."""
    sets = n // 3
    is_client = np.arange(n) > sets
    sizes = rng.integers(2, 4, n - sets - 1)
    tail = np.r_[[0] * sets, *(1 + rng.choice(sets, size, replace=False) for size in sizes)]
    head = np.r_[1 : sets + 1, np.repeat(np.flatnonzero(is_client), sizes)]
    length = np.where(tail == 0, rng.integers(5, rng.choice([6, 9]), len(tail)), 9)
    return tail, head, length, is_client


def _some(rng, n, share):
    return rng.permutation(n) < max(3, share * n)


def _side_constraints(rng, kind, instance):
    """Draw constraints that mostly bind, and now and then leave no plan."""
    n, m, demand = instance.node_count, instance.edge_count, instance.demand
    sites = np.flatnonzero(np.isfinite(instance.opening))
    p, usual = instance.p or len(sites), instance.length.mean()
    share = demand.sum() / min(p, 3)
    load = max(demand.max(), math.ceil(share * rng.uniform(0.3, 0.7)))
    loads = np.ceil(load * rng.uniform(0.6, 1.6, m)) if rng.random() < 0.4 else np.full(m, load)
    ports = np.ceil(share * rng.uniform(0.85, 1.5, n))
    forced = rng.choice(sites, rng.integers(1, min(p, 3) + 1), replace=False)
    prizes = rng.integers(0, 8, n) * np.ceil(usual) * rng.choice([0.25, 1])
    types = zip("abc", np.ceil([load / 4, load / 2, 1.3 * load]), (0.5, 0.75, 1.25), strict=True)
    offers = {
        "max_cables": np.where(rng.random(m) < rng.choice([0.8, 1, 1]), loads, np.inf),
        "catalogue": list(types)[rng.integers(2) :],
        "max_demand": np.where(rng.random(n) < 0.9, ports, np.inf),
        "max_distance": _farthest(instance, sites[:p]) * rng.choice([0.8, 1, 1, 1.1, 1.2, 1.4]),
        "must_open": np.isin(np.arange(n), forced),
        "unserved_cost": np.where(rng.random(n) < rng.choice([0.5, 1]), prizes, np.inf),
    }
    names = {
        "trench capacities": ["max_cables"],
        "catalogue": ["catalogue"],
        "ports": ["max_demand"],
        "reach": ["max_distance"],
        "forced and optional": [["must_open"], ["unserved_cost"], ["must_open", "unserved_cost"]][
            rng.integers(3)
        ],
        "mixed": rng.choice(list(offers), rng.integers(2, 6), replace=False).tolist(),
    }
    return {name: offers[name] for name in names.get(kind, [])}


def _farthest(instance, sites):
    """Return the length of the longest shortest way from the sites to a client that they reach."""
    tail, head, edge = _arcs(instance)
    way = np.where(np.isin(np.arange(len(instance.ids)), sites), 0.0, np.inf)
    for _ in instance.ids:
        np.minimum.at(way, head, way[tail] + instance.length[edge])
    return float(way[(instance.demand > 0) & (way < np.inf)].max(initial=0))


def _arcs(instance):
    edge = np.flatnonzero(instance.tail != instance.head)
    tail, head = instance.tail[edge], instance.head[edge]
    if instance.directed:
        return tail, head, edge
    return np.r_[tail, head], np.r_[head, tail], np.r_[edge, edge]


def optimum(instance, integral=True):
    """Return the least cost of a plan, or of the LP, and infinity where there is none.

    A *feed* is an arc, or a candidate's opening. The variables say which feeds are used, which
    cable type each arc has, which clients are left out, and which feeds are on each client's way.
    A node has at most one feed, so a client's flow has only one way to take.
    """

    def field(name, size, blank):
        return np.full(size, blank) if (values := getattr(instance, name)) is None else values

    n, m = len(instance.ids), len(instance.tail)
    tail, head, edge = _arcs(instance)
    sites, clients = np.flatnonzero(instance.opening < np.inf), np.flatnonzero(instance.demand)
    demand, prize = instance.demand[clients], field("unserved_cost", n, np.inf)[clients]
    arcs, feeds, k = len(edge), len(edge) + len(sites), len(clients)
    type_size, type_price = np.reshape([one[1:] for one in instance.catalogue], (-1, 2)).T
    length = np.r_[field("length", m, 0.0)[edge], np.zeros(len(sites))]
    costs = {
        "used": np.r_[instance.trench[edge], instance.opening[sites]],
        "typed": np.kron(type_price, length[:arcs]),
        "out": np.where(prize < np.inf, prize, 0),
        "way": np.kron(demand, np.r_[instance.cable[edge], np.zeros(len(sites))]),
    }
    rows = []

    def require(low, high, **terms):
        height = next(iter(terms.values())).shape[0]
        parts = [terms.get(name, (height, len(cost))) for name, cost in costs.items()]
        matrix = sparse.hstack([sparse.coo_array(part) for part in parts], format="csr")
        rows.append(LinearConstraint(matrix, low, high))

    def each_client(matrix):
        return sparse.kron(np.eye(k), sparse.coo_array(matrix), format="csr")

    node, feed = np.eye(n), np.eye(feeds)
    enters = node[:, np.r_[head, sites]]
    leaves = np.c_[node[:, tail], np.zeros((n, len(sites)))]
    require(0, 1, used=enters)
    least = instance.p if instance.exactly else 0
    require(least, instance.p or n, used=feed[arcs:].sum(axis=0, keepdims=True))
    require(field("must_open", n, 0.0)[sites], 1, used=feed[arcs:])
    require(1, 1, used=enters[clients], out=np.eye(k))  # a client on a trench is served
    require(0, prize < np.inf, out=np.eye(k))
    arrives = node[clients].ravel()
    ends = np.repeat(np.eye(k), n, axis=0) * arrives[:, None]
    require(arrives, arrives, way=each_client(enters - leaves), out=ends)
    require(-np.inf, 0, way=each_client(feed), used=-np.tile(feed, (k, 1)))

    load = sparse.kron(demand[None], sparse.coo_array(feed), format="csr")
    most = np.r_[field("max_cables", m, np.inf)[edge], field("max_demand", n, np.inf)[sites]]
    limited = np.flatnonzero(most < np.inf)
    require(-np.inf, 0, way=load[limited], used=-most[limited, None] * feed[limited])
    if len(type_size):
        require(0, 0, used=feed[:arcs], typed=-np.tile(np.eye(arcs), len(type_size)))
        require(-np.inf, 0, way=load[:arcs], typed=-np.kron(type_size[None], np.eye(arcs)))
    if instance.max_distance is not None:
        require(0, instance.max_distance, way=each_client(length[None]))

    cost = np.concatenate(list(costs.values()))
    is_whole = np.arange(len(cost)) < len(cost) - len(costs["way"])
    solve = partial(milp, cost, constraints=rows, bounds=Bounds(0, 1))
    solved = solve()
    if integral and solved.status == 0 and abs(solved.x - solved.x.round()).max() > 1e-9:
        solved = solve(integrality=is_whole, options={"mip_rel_gap": 0})
        if solved.status == 2:  # scipy's HiGHS presolves seed 545 to infeasible, and it has a plan
            solved = solve(integrality=is_whole, options={"mip_rel_gap": 0, "presolve": False})
    assert solved.status in (0, 2), solved.message
    return solved.fun if solved.status == 0 else math.inf


def fault(result, least):
    """Name a result's claim that the optimum ``least`` refutes, or return an empty text."""
    slack = 1e-6 * max(least, 1) if least < math.inf else 0
    bound = max(one.bound or 0 for one in (result, *result.history))
    cost = min(math.inf if one.cost is None else one.cost for one in (result, *result.history))
    if bound > least + slack:
        return f"the bound {bound} is above the optimum {least}"
    if cost < least - slack:
        return f"the cost {cost} is below the optimum {least}"
    final = math.inf if result.cost is None else result.cost
    if result.status in ("optimal", "infeasible") and final > least + slack:
        return f"it is {result.status} at {final}, but the optimum is {least}"
    return ""
