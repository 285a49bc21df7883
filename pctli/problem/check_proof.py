"""Confirm an optimum or a lower bound of the p-cable-trench problem with facility location.

    python check_proof.py INSTANCE.json PROOF

The last line is `optimal COST` or `bound VALUE`. The exit status is 1 if the proof does not hold.
This needs only Python 3.9. It reads the instance's numbers to 15 significant digits, as many as
a float keeps for certain, and from there on computes exactly.

COLUMNS. Nodes and edges are numbered from 0, in the file's order. Of m edges, edge e is column 2e
and, unless the network is directed, column 2e + 1 the other way. Column 2m + v leads from the
root to a candidate v. Its trench cost is the opening cost, and its cable is free.

A PLAN is a set of columns. At most one enters each node, each leads back to the root, every client
is entered, and at most p (or exactly p) leave the root. It costs its trenches, and for each node k
the demand of k times the cable on the path to k.

THEOREM. A branch is the set of plans that use only allowed columns and enter all required nodes,
the clients among them. Take multipliers dual(k, c) >= 0 for the required nodes k, and a fee,
which is negative only if exactly p must open. Let reduced(c) be the trench cost of c, less all its
duals, plus the fee if it leaves the root. Let least(v) be the least reduced(c) of the allowed c
into v, or 0 if that is less and v is not required. Let path(k) be the length of a shortest allowed
path to k, where c has the length demand(k) cable(c) + dual(k, c). Then no plan of the branch costs
less than L = sum of path(k) + sum of least(v) - p fee. One that uses c, into v, costs at least
L + reduced(c) - least(v), and one that leaves out v at least L - least(v).

PROOF. To a plan's cost, add each node's duals along its own path, and a fee for each facility.
Subtract all duals on all of the plan's columns, and p fees. No more is added than subtracted.
The result sums, for each required k, the length of a path to k, and for each v, reduced(c) of the
plan's column into v, or 0 if there is none. These are at least path(k) and least(v).
"""

import gzip
import json
import sys
from collections.abc import Iterable
from decimal import Context
from fractions import Fraction
from heapq import heappop, heappush
from math import ceil, gcd, lcm
from pathlib import Path
from typing import Any, NamedTuple

MOST_BYTES, MOST_BYTES_IN_A_LINE = 2 * 10**9, 10**8  # of a proof, once it is unpacked
ROOT = -1
#: These fields would make it another problem.
OTHER_RULES = {"max_demand", "must_open", "unserved_cost", "max_cables", "max_distance"}
OTHER_RULES |= {"cables", "built", "neighbour_graph"}


def require(condition: object, otherwise: str) -> None:
    """Refuse the proof unless the condition holds."""
    if not condition:
        raise ValueError(otherwise)


def exact(number: float) -> Fraction:
    """Read a number to 15 digits, so that 0.30000000000000004, a float's 3 * 0.1, is 3/10."""
    require(number >= 0, f"the number {number} is not 0 or more")
    return Fraction(f"{number:.15g}")


def common_step(numbers: Iterable[Fraction]) -> Fraction:
    """Return the largest number of which all are whole multiples, or 1 if all are 0."""
    distinct = set(numbers)
    above, below = gcd(*(n.numerator for n in distinct)), lcm(*(n.denominator for n in distinct))
    return Fraction(above or 1, below)


class Problem:
    """An instance file in whole numbers. Every plan costs a whole number of steps."""

    def __init__(self, file: dict[str, Any]) -> None:
        nodes, edges = file["nodes"], file["edges"]
        require(file.get("version", 1) == 1, "only version 1, without side constraints, is known")
        others = OTHER_RULES.intersection(set(file).union(*nodes, *edges))
        require(not others, f"proofs do not cover {', '.join(sorted(others))}")
        number = {str(node["id"]): v for v, node in enumerate(nodes)}
        require(len(number) == len(nodes), "an id is repeated")
        columns = {}
        for e, edge in enumerate(edges):
            start, end = number[str(edge["from"])], number[str(edge["to"])]
            ways = [(start, end)] if file.get("directed") else [(start, end), (end, start)]
            for c, ends in enumerate(ways if start != end else [], 2 * e):  # no plan has a loop
                columns[c] = *ends, edge["trench"], edge["cable"]
        for v, node in enumerate(nodes):
            if "opening" in node:
                columns[2 * len(edges) + v] = ROOT, v, node["opening"], 0
        self.exactly = bool(file.get("exactly"))
        self.p: Any = len(nodes) if file.get("p") is None and not self.exactly else file["p"]
        require(type(self.p) is int and self.p > 0, "p is no whole number above 0")

        demands = [exact(node.get("demand", 1)) for node in nodes]
        unit = common_step(demands)
        trench = {cost: exact(cost) for cost in {column[2] for column in columns.values()}}
        cable = {cost: exact(cost) * unit for cost in {column[3] for column in columns.values()}}
        self.step = common_step([*trench.values(), *cable.values()])
        self.demand = {v: demand // unit for v, demand in enumerate(demands)}
        self.clients = {v for v, demand in enumerate(demands) if demand > 0}
        self.tail = {c: column[0] for c, column in columns.items()}
        self.head = {c: column[1] for c, column in columns.items()}
        self.trench = {c: trench[column[2]] // self.step for c, column in columns.items()}
        self.cable = {c: cable[column[3]] // self.step for c, column in columns.items()}

    def shown(self, steps: int) -> str:
        """Write a cost in full."""
        return f"{Context(prec=2000).divide(*(steps * self.step).as_integer_ratio()):f}"


def cost_of(problem: Problem, plan: list[int]) -> int:
    """Check that the columns are a plan, and return its cost."""
    entering = {problem.head[c]: c for c in plan}
    require(len(entering) == len(plan), "the plan enters a node twice")
    require(problem.clients <= set(entering), "the plan leaves out a client")
    opened = sum(problem.tail[c] == ROOT for c in plan)
    require(opened == problem.p if problem.exactly else opened <= problem.p, "the plan breaks p")
    cost = sum(problem.trench[c] for c in plan)
    for node, column in entering.items():
        for _ in plan:
            if problem.tail[column] not in entering:
                break
            cost += problem.demand[node] * problem.cable[column]
            column = entering[problem.tail[column]]
        require(problem.tail[column] == ROOT, "no facility feeds a trench of the plan")
    return cost


def shortest_path(into: Any, node: int, weight: int, duals: dict[int, int], huge: int) -> int:
    """Run Dijkstra's algorithm back to the root. Each node lists its columns by rising cable."""
    distance, heap, best = {node: 0}, [(0, node)], huge
    while heap and heap[0][0] < best:
        here, node = heappop(heap)
        for cable, tail, column in into[node] if here == distance[node] else ():
            if (there := here + weight * cable) >= best:
                break
            there += duals.get(column, 0)
            if tail == ROOT:
                best = min(best, there)
            elif there < distance.get(tail, best):
                distance[tail] = there
                heappush(heap, (there, tail))
    return best


class Branch(NamedTuple):
    """A set of plans, and a cost that none of them is below."""

    allowed: list[int]
    required: set[int]
    bound: int


def bounds_of(problem: Problem, branch: Branch, line: Any, cost: int) -> tuple[int, int]:
    """Apply the theorem. Return L, and the least bound on the plans that the fixings rule out."""
    require(type(line["digits"]) is int and abs(line["digits"]) <= 300, "its digits are unusable")
    per_step, per_dual = (problem.step * Fraction(10) ** line["digits"]).as_integer_ratio()
    reduced = {c: problem.trench[c] * per_step for c in branch.allowed}
    duals: dict[int, dict[int, int]] = {k: {} for k in branch.required}
    for k, columns, amounts in line["multipliers"]:
        require({*map(type, amounts)} == {int} and min(amounts) >= 0, "a multiplier is unusable")
        duals[k].update((c, amounts[at] * per_dual) for at, c in enumerate(columns))
    for own in duals.values():
        for c, dual in own.items():
            reduced[c] -= dual
    # Any number may stand for the infinite cost of what cannot be done, since that only lowers L.
    huge = 4 * (cost * per_step + sum(map(abs, reduced.values()))) + 1
    least = {v: huge if v in branch.required else 0 for v in problem.demand}
    into: dict[int, list[tuple[int, int, int]]] = {v: [] for v in least}
    for c in sorted(branch.allowed, key=problem.cable.__getitem__):
        into[problem.head[c]].append((problem.cable[c], problem.tail[c], c))
        if problem.tail[c] != ROOT:
            least[problem.head[c]] = min(least[problem.head[c]], reduced[c])

    # Any fee is valid. The best is one at which just p candidates would rather open.
    roots, p = [c for c in branch.allowed if problem.tail[c] == ROOT], problem.p
    savings = dict(enumerate(sorted(least[problem.head[c]] - reduced[c] for c in roots)[::-1]))
    fee = max(savings.get(p, -huge), min(savings.get(p - 1, -huge), 0) if problem.exactly else 0)
    for c in roots:
        reduced[c] += fee
        least[problem.head[c]] = min(least[problem.head[c]], reduced[c])
    value = sum(least.values()) - p * fee
    for k, own in duals.items():
        value += shortest_path(into, k, problem.demand[k] * per_step, own, huge)
    ruled_out = [value + reduced[c] - least[problem.head[c]] for c in line["bar"]]
    ruled_out += [value - least[v] for v in line["require"]]
    return ceil(Fraction(value, per_step)), ceil(Fraction(min([huge, *ruled_out]), per_step))


def parts_of(problem: Problem, branch: Branch, line: Any) -> dict[str, Branch]:
    """Apply a line's fixings and its split. Each plan that is left lies in one of the parts."""
    barred, tail, head = set(line["bar"]), problem.tail, problem.head
    allowed = [c for c in branch.allowed if c not in barred]
    required = branch.required.union(line["require"])
    if "column" in line:  # a plan uses it, and then no other into its head; or it does not
        node, without = head[line["column"]], [c for c in allowed if c != line["column"]]
        allowed = [c for c in allowed if c == line["column"] or head[c] != node]
    elif "node" in line:  # a plan enters it; or it does not, and then nothing leaves it
        node, without = line["node"], [c for c in allowed if line["node"] not in (tail[c], head[c])]
    else:
        is_smaller = len(allowed) < len(branch.allowed) or required != branch.required
        return {"=": Branch(allowed, required, branch.bound)} if is_smaller else {}
    inside = Branch(allowed, required | {node}, branch.bound)
    return {"+": inside, "-": Branch(without, required, branch.bound)}


def confirm(problem: Problem, proof: str) -> tuple[str, str, int]:
    """Return the plan's cost, a cost that no plan is below, and how many bounds were checked."""
    longest = min(MOST_BYTES_IN_A_LINE, 1000 + 400 * len(problem.demand) * len(problem.head))
    with gzip.open(proof) as file:
        header, start = json.loads(file.readline(longest)), file.tell()
        require(header["format"] == "pctli-proof" and header["version"] == 1, "it is no proof")
        require(header["bytes"] <= MOST_BYTES, f"it is larger than {MOST_BYTES:,} bytes")
        end = start + header["bytes"]  # unpacking it all now finds any damage early
        require(file.seek(end) == end and not file.read(1), "it is not as long as it says")
        file.seek(start)
        cost = proved = cost_of(problem, header["plan"])
        claim, count = exact(header["bound"] * (1 - 1e-9)) / problem.step, 0  # it is a float
        require(cost >= claim, "the plan costs less than the bound that is claimed")
        # At all times, each plan lies in an open branch, or else costs at least `proved`.
        branches = {"": Branch(list(problem.head), problem.clients, 0)}
        while text := file.readline(longest):
            line = json.loads(text)
            branch, name = branches.pop(line["branch"]), repr(line["branch"])
            if branch.bound < cost:
                value, ruled_out = bounds_of(problem, branch, line, cost)
                branch, count = branch._replace(bound=max(branch.bound, value)), count + 1
                proved = min(proved, max(branch.bound, ruled_out))
                require(proved >= claim, f"a fixing in branch {name} is not proved")
            if not (parts := parts_of(problem, branch, line)):
                proved = min(proved, branch.bound)
                require(branch.bound >= claim, f"the bound of branch {name} is too low")
            branches.update((line["branch"] + sign, part) for sign, part in parts.items())
    proved = min([proved, *(branch.bound for branch in branches.values())])
    require(proved >= claim, f"it shows {problem.shown(proved)}, and claims {header['bound']}")
    return problem.shown(cost), problem.shown(proved), count


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    try:
        place = f"{sys.argv[1]}, which must be an instance file as `pctli convert` writes it"
        problem, place = Problem(json.loads(Path(sys.argv[1]).read_bytes())), sys.argv[2]
        cost, bound, count = confirm(problem, sys.argv[2])
    except Exception as error:  # whatever goes wrong, nothing is confirmed
        kind, plain = type(error), (ValueError, FileNotFoundError)
        hint = "" if kind in plain else f"it is damaged, or is the wrong file; {kind.__name__}: "
        sys.exit(f"not confirmed: {place}: {hint}{error!s:.300}")
    print(f"The plan is valid and costs {cost} (input read to 15 digits). Bounds checked: {count}.")
    print(f"optimal {cost}" if bound == cost else f"bound {bound}")
