"""The checks behind the chapters' exercises. Each tries a reader's function on small networks.

A check takes the function, a network and a random generator, and raises ``_Wrong`` or returns.
"""

import itertools
import math
import traceback
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

from pctli._util import InvalidPlanError, check_choices, count, is_number
from pctli.core.network import plan_of
from pctli.core.run import begin
from pctli.paper import brkga, mod_prim
from pctli.problem import Instance, Plan, check
from pctli.problem.plan import Costing

Function = Callable[..., Any]
#: The nodes of each network. The smallest come first, so that a failure is easy to follow.
_SIZES = (2, 2, 3, 3, 3, 3, *[4] * 8, *[5] * 10)


@dataclass(frozen=True, repr=False)
class Feedback:
    """What :func:`check_exercise` found. It is true where the function is right."""

    is_right: bool
    #: The same in words.
    message: str
    #: The first network on which the function fails, to try it on.
    network: Instance | None = None

    def __bool__(self) -> bool:
        return self.is_right

    def __repr__(self) -> str:
        return self.message


class _Wrong(Exception):
    """The message says what a function was given, and what is wrong with its answer."""


def check_exercise(name: str, function: Function) -> Feedback:
    """Try a function on small networks, and say whether it is right or on which one it fails.

    The networks are connected and two-way, with no parallel edges. Every node has a demand.

    Args:
        name: the exercise's, as its chapter gives it.
        function: your answer.
    """
    check_choices("exercise", [name], CHECKS)
    for seed, size in enumerate(_SIZES):
        network = _small_network(size, rng := np.random.default_rng(seed))
        try:
            CHECKS[name](function, network, rng)
        except NotImplementedError:
            return Feedback(False, "Not written yet: replace the line that raises the error.")
        except _Wrong as wrong:
            return Feedback(False, f"Not yet right. {wrong}\n\n{_in_full(network)}", network)
    return Feedback(True, f"Right on all {len(_SIZES)} small networks.")


def _small_network(size: int, rng: Generator) -> Instance:
    """Return a random tree with up to two more edges. No two trenches cost the same."""
    tree = [(int(rng.integers(node)), node) for node in range(1, size)]
    others = [pair for pair in itertools.combinations(range(size), 2) if pair not in tree]
    tail, head = np.array(tree + [others[at] for at in rng.permutation(len(others))[:2]]).T
    sites = int(rng.integers(2, size + 1))
    opening = np.r_[rng.integers(0, 20, sites), np.full(size - sites, np.inf)]
    return Instance(
        ids="ABCDE"[:size],
        demand=rng.integers(1, 4, size).astype(float),
        opening=rng.permutation(opening).astype(float),
        tail=tail,
        head=head,
        trench=1 + rng.permutation(15)[: len(tail)].astype(float),
        cable=rng.integers(1, 6, len(tail)).astype(float),
        p=int(rng.integers(1, sites + 1)),
    )


def _in_full(network: Instance) -> str:
    lines = [f"The network has p = {network.p}:"]
    for name, demand, opening in zip(network.ids, network.demand, network.opening, strict=True):
        site = f", opening {opening:g}" if opening < math.inf else ""
        lines.append(f"  node {name}: demand {demand:g}{site}")
    for edge, ends in enumerate(zip(network.tail, network.head, strict=True)):
        costs = f"trench {network.trench[edge]:g}, cable {network.cable[edge]:g}"
        lines.append(f"  edge {'-'.join(network.ids[end] for end in ends)}: {costs}")
    return "\n".join(lines)


def _all_plans(network: Instance) -> dict[Plan, Costing]:
    """Give each node a parent or a facility in every way, and keep what the checker accepts."""
    ends = np.c_[np.r_[network.tail, network.head], np.r_[network.head, network.tail]]
    ways = [[network.ids[a] for a, b in ends if b == node] for node in range(network.node_count)]
    for site in network.candidates:
        ways[site].append("")
    plans = {}
    for parents in itertools.product(*ways):
        feeds = list(zip(parents, network.ids, strict=True))
        if not 0 < parents.count("") <= (network.p or 0) or any(f[::-1] in feeds for f in feeds):
            continue  # the checker would refuse these too, but slowly
        plan = Plan([b for a, b in feeds if not a], [(a, b) for a, b in feeds if a])
        with suppress(InvalidPlanError):
            plans[plan] = check(network, plan)
    return plans


def _any_plan(network: Instance, rng: Generator) -> Plan:
    """Return a random plan, whose trenches are in no useful order."""
    plan = _decoded(network, rng.random(network.edge_count + len(network.candidates)))
    return Plan(plan.facilities, [plan.trenches[at] for at in rng.permutation(len(plan.trenches))])


def _decoded(network: Instance, keys: Any) -> Plan:
    run = begin(network)
    return plan_of(network, run.network, brkga.decode(run, keys))


def _words(value: Any) -> str:
    if isinstance(value, Plan):
        trenches = " ".join(f"{a}→{b}" for a, b in value.trenches) or "nothing"
        return f"the plan that opens {' '.join(value.facilities) or 'nothing'} and digs {trenches}"
    if isinstance(value, np.ndarray):
        return np.array2string(value, separator=", ")
    return f"{value:g}" if is_number(value, Real, -math.inf) else repr(value)


class _Call:
    """One call of a reader's function, whose faults become ``_Wrong``."""

    def __init__(self, function: Function, first: Any, **others: Any) -> None:
        given = " and ".join(f"{k} = " * (k != "plan") + _words(v) for k, v in others.items())
        self._opening = f"Given {given}, your function" if given else "Your function"
        try:
            answer = function(first, *others.values())
            self.answer = list(answer) if isinstance(answer, Iterator) else answer
        except Exception as error:
            if isinstance(error, NotImplementedError) and not error.args:  # cvxpy's has a message
                raise
            # The first frame is ours. The next is in the reader's cell, and so is the line to show.
            frames = traceback.extract_tb(error.__traceback__)[1:]
            own = [frame for frame in frames if frame.filename == frames[0].filename][-1:]
            lines = (f"\n\nLine {one.lineno}, in {one.name}:\n    {one.line}" for one in own)
            raise self.wrong(f"raises {type(error).__name__}: {error}", *lines) from error

    def wrong(self, what: str, line: str = "") -> _Wrong:
        return _Wrong(f"{self._opening} {what.rstrip('.')}.{line}")

    def numbers(self) -> np.ndarray:
        """Return the answer as a flat array, which is empty unless it holds only numbers."""
        with suppress(TypeError, ValueError):
            if (values := np.asarray(self.answer)).dtype.kind in "iufO":
                return values.astype(float).ravel()
        return np.empty(0)

    def must_be(self, right: float | Plan) -> None:
        if isinstance(right, Plan):
            is_same = isinstance(self.answer, Plan) and _parts(self.answer) == _parts(right)
        else:
            is_same = len(found := self.numbers()) == 1 and abs(found[0] - right) <= 1e-6
        if not is_same:
            raise self.wrong(f"returns {_words(self.answer)}, but the answer is {_words(right)}")


def _parts(plan: Plan) -> tuple[list[Any], ...]:
    return sorted(plan.facilities), sorted(plan.trenches)


def _plan_cost(function: Function, network: Instance, rng: Generator) -> None:
    plan = _any_plan(network, rng)
    _Call(function, network, plan=plan).must_be(check(network, plan).cost)


def _hop_limit(function: Function, network: Instance, rng: Generator) -> None:
    """The constraints must allow every plan within the limit, and no other."""
    import cvxpy as cp  # late, since it is slow to import

    from pctli.solver.mip.integer_program import IntegerProgram

    program, hops = IntegerProgram(network), int(rng.integers(1, max(network.node_count - 1, 2)))
    call, x, f = _Call(function, program, hops=hops), program.x, program.f
    given = call.answer.values() if isinstance(call.answer, Mapping) else call.answer
    rules = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(rule, cp.Constraint | bool) for rule in rules):
        raise call.wrong(f"returns {_words(call.answer)}, and not one or more cvxpy constraints")
    dug = cp.Parameter(x.shape)
    fixed = program.problem(*rules, x == dug)
    if not fixed.is_qp():  # the objective is linear, and cvxpy 1.6 has no is_lp
        raise call.wrong("returns a constraint that is not linear")
    for plan in _all_plans(network):
        parent = {child: above for above, child in plan.trenches}
        flows = np.zeros(f.shape)
        for row, node in enumerate(program.clients):
            path: list[Any] = [node]
            while path[-1] is not None:  # None is the root
                path.append(parent.get(path[-1]))
            flows[row, [program.arcs.index(arc) for arc in itertools.pairwise(path[::-1])]] = 1
        dug.value, x.value, f.value = flows.max(axis=0), flows.max(axis=0), flows
        if len(fixed.variables()) > 2:  # variables of the reader's own need a solver
            is_allowed = fixed.solve("HIGHS") < math.inf
        else:
            is_allowed = all(rule.value() for rule in fixed.constraints[len(program.constraints) :])
        if is_allowed != ((longest := int(flows.sum(axis=1).max()) - 1) <= hops):
            way = f"whose longest cable passes {count(longest, 'trench', 'trenches')}"
            raise call.wrong(f"{'allows' if is_allowed else 'forbids'} {_words(plan)}, {way}")


def _weighted_prim(function: Function, network: Instance, rng: Generator) -> None:
    # These fractions leave no ties, which could be broken either way.
    network = network.replace(opening=network.opening + 0.001 * (1 + np.arange(network.node_count)))
    weight, run = float(rng.choice([0, 0.37, 2.13])), begin(network)
    right = plan_of(network, run.network, mod_prim.build(run, cable_weight=weight))
    _Call(function, network, weight=weight).must_be(right)


def _encode(function: Function, network: Instance, rng: Generator) -> None:
    call = _Call(function, network, plan=(plan := _any_plan(network, rng)))
    keys, links = call.numbers(), network.edge_count + len(network.candidates)
    if keys.shape != (links,) or not np.all((keys >= 0) & (keys < 1)):
        raise call.wrong(f"returns {call.answer!r}, and not {links} keys from 0 to below 1")
    # Only their order counts, and the decoder's single precision could turn close keys into ties.
    ranks = np.unique(keys, return_inverse=True)[1] / links
    if _parts(decoded := _decoded(network, ranks)) != _parts(plan):
        raise call.wrong(f"returns keys that decode to {_words(decoded)}")


def _distances(network: Instance) -> np.ndarray:
    cable = np.zeros((network.node_count,) * 2)
    cable[network.tail, network.head] = network.cable
    return dijkstra(csgraph_from_dense(cable), directed=False)


def _bound_without_tolls(function: Function, network: Instance, _: Generator) -> None:
    entering = np.full(network.node_count, np.inf)
    np.minimum.at(entering, np.r_[network.tail, network.head], np.tile(network.trench, 2))
    cables = network.demand @ _distances(network)[network.candidates].min(axis=0)
    counts = range((network.p or 0) + 1)
    choices = (list(one) for k in counts for one in itertools.combinations(network.candidates, k))
    switch = min((network.opening - entering)[opened].sum() for opened in choices)
    _Call(function, network).must_be(cables + entering.sum() + switch)


def _free_digging(function: Function, network: Instance, _: Generator) -> None:
    costings = _all_plans(network.replace(trench=0)).values()
    _Call(function, network).must_be(min(one.cost for one in costings))


def _move_facility(function: Function, network: Instance, rng: Generator) -> None:
    plan = _any_plan(network, rng)
    dug = {frozenset(trench) for trench in plan.trenches}
    alike = [one for one in _all_plans(network) if set(map(frozenset, one.trenches)) == dug]
    for right in alike:
        if len(moved := set(right.facilities) - set(plan.facilities)) == 1:
            _Call(function, network, plan=plan, site=moved.pop()).must_be(right)


def _least_digging(function: Function, network: Instance, rng: Generator) -> None:
    keys = rng.permutation(20)[: network.edge_count + len(network.candidates)].astype("f4") / 20
    highest = network.candidates[np.argsort(keys[network.edge_count :])[::-1][: network.p]]
    opened = sorted(network.ids[site] for site in highest)
    costings = _all_plans(network)
    plans = (plan for plan in costings if sorted(plan.facilities) == opened)
    right = min(plans, key=lambda plan: costings[plan].breakdown.trench)
    _Call(function, network, keys=keys).must_be(right)


def _ports_needed(function: Function, network: Instance, rng: Generator) -> None:
    plan = _any_plan(network, rng)
    for ports in itertools.count(1):
        with suppress(InvalidPlanError):
            check(network.replace(max_demand=ports), plan)
            break
    _Call(function, network, plan=plan).must_be(ports)


CHECKS: dict[str, Callable[[Function, Instance, Generator], None]] = {
    "plan_cost": _plan_cost,
    "hop_limit": _hop_limit,
    "weighted_prim": _weighted_prim,
    "encode": _encode,
    "bound_without_tolls": _bound_without_tolls,
    "free_digging": _free_digging,
    "move_facility": _move_facility,
    "least_digging": _least_digging,
    "ports_needed": _ports_needed,
}
