"""Each exercise's check accepts right answers in any style, and refuses near misses."""

import itertools
import re
from fractions import Fraction
from functools import cache

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import pctli
from pctli.notebook import check_exercise
from pctli.notebook.exercises import CHECKS
from tests.book.test_chapters import functions_of
from tests.book.test_lesson import CELLS, tags

#: The chapter of each exercise that checks itself.
HOME = {
    re.search(r'check_exercise\("(\w+)"', cell.source)[1]: name
    for name, cells in CELLS.items()
    for cell in cells
    if "exercise" in tags(cell)
}


@cache
def chapter(name):
    return functions_of(HOME[name])


def solution(name):
    return chapter(name)["solution"]


def then(name, change):
    """The solution, with its answer changed."""
    return lambda *given: change(solution(name)(*given))


def on(name, **changes):
    """The solution, on a network that it has misread."""

    def answer(network, *others):
        values = {key: new(network) if callable(new) else new for key, new in changes.items()}
        return solution(name)(network.replace(**values), *others)

    return answer


def free_opening(network):
    return np.where(np.isfinite(network.opening), 0, np.inf)


def as_numbers(name):
    forms = np.float32, Fraction, lambda z: np.array([z]), np.array, lambda z: pd.Series([z])
    return [then(name, form) for form in forms]


def not_quite_numbers(name):
    return [then(name, form) for form in (str, lambda z: [z, z], lambda z: z + 1e-4, np.negative)]


def reordered(plan):
    return pctli.Plan(np.array(plan.facilities[::-1]), [list(ends) for ends in plan.trenches[::-1]])


def turned(plan):
    return pctli.Plan(plan.facilities, [(b, a) for a, b in plan.trenches])


def trenches_of(program):
    return [at for at, (tail, _) in enumerate(program.arcs) if tail is not None]


def hops_by_labels(program, hops):
    depth = dict(zip(program.clients, cp.Variable(len(program.clients), nonneg=True), strict=True))
    yield from (label <= hops for label in depth.values())
    for i, j in (program.arcs[at] for at in trenches_of(program)):
        yield depth[j] >= depth[i] + 1 - (hops + 1) * (1 - program.dug(i, j))


def keys_of(high, low):
    return then("encode", lambda keys: np.where(np.array(keys) > 0.5, high, low))


def by_the_chapter_s_line(instance, keys):
    roots = instance.candidates[np.argsort(-keys[instance.edge_count :])[: instance.p]]
    opening = np.where(np.isin(np.arange(instance.node_count), roots), 0, np.inf)
    return pctli.solve(instance.replace(opening=opening, cable=0, exactly=True), "exact").plan


def with_exactly_p(network):
    shut = itertools.combinations(network.candidates, len(network.candidates) - network.p)
    nodes = np.arange(network.node_count)
    openings = (np.where(np.isin(nodes, sites), np.inf, network.opening) for sites in shut)
    free = (network.replace(opening=one, trench=0, exactly=True) for one in openings)
    return min(pctli.solve(one, "exact").cost for one in free)


def trunk(network, plan):
    return max(pctli.check(network, plan).cables, default=0)


def zero_bound(network):
    names = chapter("bound_without_tolls")
    return names["relax"](network, names["all_zero"](network))[0]


RIGHT = {
    "plan_cost": [*as_numbers("plan_cost"), lambda network, plan: pctli.check(network, plan).cost],
    "hop_limit": [
        lambda program, hops: (cp.sum(row[trenches_of(program)]) <= hops for row in program.f),
        lambda program, hops: {"hops": program.f.sum(axis=1) <= hops + 1},
        lambda program, hops: [cp.max(program.f.sum(axis=1)) <= hops + 1.5],
        hops_by_labels,
    ],
    "weighted_prim": [
        then("weighted_prim", reordered),
        lambda network, weight: pctli.solve(network, "mod-prim", cable_weight=weight).plan,
    ],
    "encode": [
        *(keys_of(1 - 1e-9, 0), keys_of(0.5 + 1e-12, 0.5), keys_of(1e-60, 0)),
        *(then("encode", form) for form in (iter, tuple, pd.Series)),
    ],
    "bound_without_tolls": [*as_numbers("bound_without_tolls"), zero_bound],
    "free_digging": [
        *as_numbers("free_digging"),
        lambda network: pctli.solve(network.replace(trench=0), "exact").cost,
    ],
    "move_facility": [
        then("move_facility", reordered),
        then("move_facility", lambda plan: pctli.Plan(set(plan.facilities), set(plan.trenches))),
    ],
    "least_digging": [then("least_digging", reordered), by_the_chapter_s_line],
    "ports_needed": [*as_numbers("ports_needed"), then("ports_needed", int)],
}
WRONG = {
    "plan_cost": [
        *not_quite_numbers("plan_cost"),
        on("plan_cost", demand=1),
        on("plan_cost", opening=free_opening),
    ],
    "hop_limit": [
        lambda program, hops: program.f.sum(axis=1) <= hops,  # it counts the root's arc
        lambda program, hops: program.f.sum(axis=1) <= 2 * hops,
        lambda program, hops: program.f.sum() <= 2 * hops,
        lambda program, hops: program.f.sum(axis=1) <= min(hops, 2) + 1,
        lambda program, hops: program.f[:-1].sum(axis=1) <= hops + 1,
        lambda program, hops: program.f.sum() <= (hops + 1) * len(program.clients),
        lambda program, hops: program.f.sum(axis=1) == hops + 1,
        lambda program, hops: hops_by_labels(program, hops + 1),
        lambda program, hops: program.f.sum(axis=1) - hops,
        lambda program, hops: program.f @ program.x <= hops + 1,
    ],
    "weighted_prim": [
        lambda network, _: solution("weighted_prim")(network, 1),
        on("weighted_prim", demand=1),
        on("weighted_prim", p=None),
        then("weighted_prim", turned),
    ],
    "encode": [
        *(keys_of(0.1, 0.9), keys_of(1, 0), keys_of(0.5, -0.5), keys_of(0.5, 0.5)),
        then("encode", lambda keys: keys[:-1]),
    ],
    "bound_without_tolls": [
        *not_quite_numbers("bound_without_tolls"),
        on("bound_without_tolls", p=5),
        on("bound_without_tolls", demand=1),
        lambda network: zero_bound(network.replace(exactly=True)),
    ],
    "free_digging": [
        *not_quite_numbers("free_digging"),
        *(on("free_digging", p=1), on("free_digging", p=5), on("free_digging", demand=1)),
        with_exactly_p,
    ],
    "move_facility": [
        lambda network, plan, site: pctli.Plan(
            solution("move_facility")(network, plan, site).facilities, plan.trenches
        ),
        lambda network, plan, site: pctli.Plan(
            [site], solution("move_facility")(network, plan, site).trenches
        ),
        lambda network, plan, site: pctli.Plan(  # it turns only the trench into the site
            solution("move_facility")(network, plan, site).facilities,
            [(b, a) if b == site else (a, b) for a, b in plan.trenches],
        ),
    ],
    "least_digging": [
        on("least_digging", trench=lambda network: network.cable),
        on("least_digging", trench=lambda network: network.trench + network.cable),
        on("least_digging", p=1),
        lambda network, keys: solution("least_digging")(network, 1 - keys),
    ],
    "ports_needed": [
        *not_quite_numbers("ports_needed"),
        lambda network, plan: network.demand.sum(),
        on("ports_needed", demand=1),
        trunk,
    ],
}


def test_every_check_has_its_exercise_and_the_teachers_page_links_to_it():
    assert HOME.keys() == CHECKS.keys() == RIGHT.keys() == WRONG.keys()
    page = "".join(cell.source for cell in CELLS["teaching"])
    assert all(f"[`{name}`]({home}.ipynb#heading=Try-it)" in page for name, home in HOME.items())


@pytest.mark.parametrize("name", HOME)
def test_a_check_accepts_the_solution_and_right_answers_in_other_styles(name):
    for number, answer in enumerate([solution(name), *RIGHT[name]]):
        assert check_exercise(name, answer), number


@pytest.mark.parametrize("name", HOME)
def test_a_check_refuses_near_misses_and_shows_the_network(name):
    assert repr(check_exercise(name, chapter(name)[name])).startswith("Not written yet")
    for number, answer in enumerate(WRONG[name]):
        wrong = check_exercise(name, answer)
        assert not wrong and " raises " not in wrong.message, number
        assert f"p = {wrong.network.p}:" in wrong.message and "edge A-B: trench" in wrong.message
    for answer in (None, "text", np.nan, [], [[1], [1, 2]], True, pctli.Plan([], [])):
        assert not check_exercise(name, lambda *_, answer=answer: answer)


def test_an_error_shows_the_student_s_own_line():
    def strict(program, hops):
        lengths = program.f.sum(axis=1)
        yield lengths < hops + 2  # cvxpy refuses this with a NotImplementedError

    message = check_exercise("hop_limit", strict).message
    assert "Strict inequalities" in message and "in strict:\n    yield lengths < hops" in message
    assert "positional argument" in check_exercise("plan_cost", lambda network: 0).message
