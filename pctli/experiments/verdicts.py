"""The paper's eight claims, each judged from the runs by a fixed rule."""

from typing import NamedTuple

import pandas as pd

from pctli.benchmarks import generate, paper
from pctli.benchmarks.protocol import TABLE_1, TABLE_2
from pctli.experiments.gaps import whole_percents
from pctli.experiments.statistics import side_by_side

#: Our figure matches the paper's where it differs by at most this share of it.
SLACK = 0.2
CONFIRMED, NOT_CONFIRMED = "confirmed", "not confirmed"
NOT_COMPARABLE, NO_RUNS = "not comparable", "no runs"

CLAIMS = (
    ("Relax-and-Fix is mostly optimal", f"{paper.RELAX_AND_FIX_OPTIMAL_PERCENT} % of runs"),
    ("Relax-and-Fix is never far off", f"{paper.RELAX_AND_FIX_WORST_GAP} % at worst"),
    ("BRKGA ends far above the optimum", f"{paper.BRKGA_MEAN_GAP} % on average"),
    ("BRKGA is much faster than Relax-and-Fix", f"{paper.BRKGA_SPEED_UP} times"),
    ("The Lagrangian heuristic is near the optimum", f"{paper.LAGRANGIAN_MEAN_GAP} % on average"),
    (
        "The Lagrangian heuristic is much faster than Relax-and-Fix",
        f"{paper.LAGRANGIAN_SPEED_UP} times",
    ),
    (
        "On fp_17, BRKGA seldom beats the Lagrangian heuristic",
        f"{paper.BRKGA_WINS_ON_FP_17} of {paper.RUNS_ON_FP_17} runs",
    ),
    ("The integer program cannot be run on fp_17", "not run"),
)


class Judgement(NamedTuple):
    """Our figure in words, the verdict and its reason, and how many cases they rest on."""

    ours: str = "–"
    verdict: str = NO_RUNS
    reason: str = "The runs that it needs are missing."
    runs: int = 0


def verdicts(cases: pd.DataFrame, slack: float = SLACK) -> pd.DataFrame:
    """Judge the claims on a table from :func:`pctli.experiments.gaps.per_case`."""
    small, large = (cases[cases["class"].isin(classes)] for classes in (TABLE_1, TABLE_2))
    judgements = [
        _optimal_share(_rated(small, "relax-and-fix"), slack),
        _worst_gap(_rated(small, "relax-and-fix")),
        _mean_gap(_rated(small, "brkga"), paper.BRKGA_MEAN_GAP, slack, side=0),
        _speed_up(small, "brkga", paper.BRKGA_SPEED_UP, slack),
        _mean_gap(_rated(small, "lagrangian"), paper.LAGRANGIAN_MEAN_GAP, slack, side=-1),
        _speed_up(small, "lagrangian", paper.LAGRANGIAN_SPEED_UP, slack),
        _brkga_wins(large, slack),
        _integer_program(large[large["method"] == "exact"]),
    ]
    rows = [(n, *claim, *j) for n, (claim, j) in enumerate(zip(CLAIMS, judgements, strict=True), 1)]
    return pd.DataFrame(rows, columns=["number", "claim", "paper", *Judgement._fields])


def compare(ours: float, theirs: float, slack: float, side: int) -> tuple[str, str]:
    """Return a verdict and its reason.

    ``side`` is 1 where a higher figure only strengthens the claim, -1 where a lower one does, and
    0 where the claim is the figure itself.
    """
    if abs(ours - theirs) <= slack * theirs:
        return CONFIRMED, f"Ours is within {100 * slack:g} % of the paper's figure."
    where = "higher" if ours > theirs else "lower"
    if side * (ours - theirs) > 0:
        return CONFIRMED, f"It holds with room to spare: ours is {where}, not a match."
    return NOT_CONFIRMED, f"Ours is more than {100 * slack:g} % {where} than the paper's figure."


def _rated(cases: pd.DataFrame, method: str) -> pd.DataFrame:
    return cases[(cases["method"] == method) & cases["gap"].notna()]


def _unproved(cases: pd.DataFrame) -> str:
    open_cases = int((cases["proved"] < 1).sum())
    return f" In {open_cases:,} of the cases the gap is to a bound." if open_cases else ""


def _optimal_share(cases: pd.DataFrame, slack: float) -> Judgement:
    if cases.empty:
        return Judgement()
    share = 100 * cases["at_optimum"].mean()
    verdict, reason = compare(share, paper.RELAX_AND_FIX_OPTIMAL_PERCENT, slack, side=1)
    return Judgement(f"{share:.2f} % of runs", verdict, reason + _unproved(cases), len(cases))


def _worst_gap(cases: pd.DataFrame) -> Judgement:
    if cases.empty:
        return Judgement()
    limit, worst = paper.RELAX_AND_FIX_WORST_GAP, cases["gap"].max()
    above = int((cases["gap"].round(9) > limit).sum())
    above_when_cut = int((whole_percents(cases["gap"]) > limit).sum())
    reason = f"No run is above {limit} %."
    if above:
        reason = f"Runs above {limit} %: {above:,}; in whole percents, {above_when_cut or 'none'}."
    verdict = NOT_CONFIRMED if above else CONFIRMED
    return Judgement(f"{worst:.2f} % at worst", verdict, reason + _unproved(cases), len(cases))


def _mean_gap(cases: pd.DataFrame, theirs: float, slack: float, side: int) -> Judgement:
    if cases.empty:
        return Judgement()
    mean = cases["gap"].mean()
    verdict, reason = compare(mean, theirs, slack, side)
    reason += f" In whole percents it is {whole_percents(cases['gap']).mean():.2f} %."
    return Judgement(f"{mean:.2f} % on average", verdict, reason + _unproved(cases), len(cases))


def _speed_up(cases: pd.DataFrame, method: str, theirs: float, slack: float) -> Judgement:
    times = side_by_side(cases, "cpu_seconds", ("relax-and-fix", method))
    if times.empty:
        return Judgement()
    ratio = times["relax-and-fix"].mean() / times[method].mean()
    verdict, reason = compare(ratio, theirs, slack, side=1)
    if verdict == NOT_CONFIRMED:
        reason = "Here it is faster, but by less." if ratio > 1 else "Here it is the slower one."
    reason += " The ratio is of mean CPU times, and depends on how each method is coded."
    return Judgement(f"{ratio:.2f} times", verdict, reason, len(times))


def _brkga_wins(cases: pd.DataFrame, slack: float) -> Judgement:
    costs = side_by_side(cases, "cost", ("brkga", "lagrangian"))
    if costs.empty:
        return Judgement()
    wins, theirs = int((costs["brkga"] < costs["lagrangian"]).sum()), paper.BRKGA_WINS_ON_FP_17
    verdict, reason = compare(wins / len(costs), theirs / paper.RUNS_ON_FP_17, slack, side=-1)
    return Judgement(f"{wins:,} of {len(costs):,} runs", verdict, reason, len(costs))


def _integer_program(exact: pd.DataFrame) -> Judgement:
    if exact.empty:
        return Judgement()
    network = generate("fp_17")  # it has the real files' structure
    arcs = 2 * network.edge_count
    flows = network.node_count * (arcs + len(network.candidates)) - arcs
    reason = (
        f"The full model has {flows / 1e6:.1f} million flow variables, and we did not give it to "
        "the paper's solver. Our exact method solves the same problem without building it."
    )
    ours = f"exact proves {exact['self_proved'].sum():.0f} of {len(exact):,} optima"
    return Judgement(ours, NOT_COMPARABLE, reason, len(exact))
