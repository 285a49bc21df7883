"""Can any p sites hold all clients within the reach? Shortest paths and a small integer program.

It ignores the trenches, and lets a client's cables come from several sites. So where it finds no
sites, there is no plan. With a reach alone, it is the p-centre problem, and exact.
"""

from collections.abc import Callable
from contextlib import closing
from functools import partial

import numpy as np
from scipy import sparse

from pctli._util import amount, count
from pctli.core.paths import nearest
from pctli.core.run import Run
from pctli.core.workers import SolverError, reports_of
from pctli.problem import LEEWAY, Bools, Floats, Ints
from pctli.solver.constrained.infeasibility import contradiction
from pctli.solver.policy import THRESHOLDS

_SPARE = 1e-5  # the share of the demand that each site may hold too, for the solver's tolerance


def sites_within_reach(run: Run, should_stop: Callable[[], bool]) -> Ints | None:
    """Return such sites, if it finds them. If it proves that there are none, tell the run why."""
    network, side, sites = run.network, run.side, run.instance.candidates
    assert side is not None
    needed, nodes = ~side.optional & (network.demand > 0), np.arange(len(network.demand))
    # In a dense network most arcs are only looked at, which takes a twentieth of the time.
    arcs = min(len(network.tail), 10 * len(nodes) + len(network.tail) // 20)
    is_large = len(sites) * (arcs + len(nodes)) > THRESHOLDS.site_pairs
    if side.reach == np.inf or not needed.any() or is_large or should_stop():
        return None
    length = side.length[: len(network.tail)]
    starts = (np.where(nodes == site, 0.0, np.inf) for site in sites)
    way = np.transpose([nearest(network, length, start)[0][needed] for start in starts])

    def choose(reach: float) -> Bools | None:
        try:
            return _choose(run, way <= reach, network.demand[needed], should_stop)
        except SolverError as error:
            run.fail("HiGHS", str(error))
            return None

    if (chosen := choose((1 + 2 * LEEWAY) * side.reach)) is None or chosen.any():
        return None if chosen is None else sites[chosen].astype(np.int32)
    levels = np.unique(way[(way > (1 + 2 * LEEWAY) * side.reach) & (way < np.inf)])
    low, high = 0, len(levels)  # every reach before the first of these is too short
    while low < high and (chosen := choose(levels[middle := (low + high) // 2])) is not None:
        low, high = (low, middle) if chosen.any() else (middle + 1, high)
    run.infeasible = _too_short(run, levels[low]) if low < len(levels) else contradiction(run)
    return None


def _choose(run: Run, near: Bools, demand: Floats, should_stop: Callable[[], bool]) -> Bools | None:
    """Mark sites that will do, or none if none will; None if it was stopped."""
    from pctli.core.highs import Program, solve_program  # late: it loads HiGHS

    side, sites = run.side, run.instance.candidates
    assert side is not None
    _, first, group = np.unique(np.packbits(near, 1), True, True, axis=0)
    near, shares = near[first], np.bincount(group.ravel(), demand / demand.sum())
    ports = np.minimum(side.capacity[len(run.network.tail) + sites] / demand.sum(), 1)
    # After each site's y comes, under ports, the share of each group that each near site serves.
    group, site = np.nonzero(near & (ports < 1).any())
    size, pairs = len(sites) + len(site), len(sites) + np.arange(len(site))
    y = sparse.eye_array(len(sites), size, format="csr")
    served = sparse.csr_array((np.ones(len(site)), (group, pairs)), (len(near), size))
    held = sparse.csr_array((shares[group], (site, pairs)), (len(sites), size))
    blocks = (
        (sparse.csr_array(np.ones((1, len(sites)))) @ y, 1, run.network.p),
        (sparse.csr_array(near * 1.0) @ y, 1, np.inf),
        (served, bool(len(site)), np.inf),
        (sparse.diags_array(ports + _SPARE) @ y - held, 0, np.inf),
    )
    matrix, heights = sparse.vstack([one[0] for one in blocks]), [one[0].shape[0] for one in blocks]
    lower, upper = (np.repeat([float(one[at]) for one in blocks], heights) for at in (1, 2))
    least = np.r_[side.must_open[sites], np.zeros(len(site))]
    program = Program(np.zeros(size), sparse.csr_array(matrix), lower, upper, len(sites), least)
    is_small = size + len(lower) <= THRESHOLDS.thread_variables
    solve = partial(solve_program, presolve="off")  # a presolve's error would be a false proof
    with closing(reports_of(solve, program, should_stop, is_small)) as reports:
        for point, bound, _ in reports:
            if point is not None or bound == np.inf:
                return np.zeros(len(sites), bool) if point is None else point > 0.5
    return None


def _too_short(run: Run, least: float) -> str:
    side, unit = run.side, " m" * bool(run.instance.crs)
    assert side is not None
    forced = f", counting the {side.must_open.sum():,} that must open," * bool(side.must_open.any())
    ports = " and their max_demand" * (run.instance.max_demand is not None)
    return (
        f"No choice of {count(run.network.p, 'site')}{forced} has every client within "
        f"{amount(side.reach)}{unit}{ports}. By shortest paths, max_distance must be at least "
        f"{amount(least)}{unit}. Or raise p, or let clients stay out with --unserved-cost."
    )
