"""A verdict on each of the paper's claims, by fixed rules."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pctli.experiments.analysis.statistics import interval
from pctli.experiments.replication.claims import CLAIMS, Claim, Figure

#: Our figure matches the paper's where it differs by at most this share of it.
MATCH_SLACK = 0.2
#: It has the same direction where it strengthens the claim, or is within this factor.
FACTOR = 2
REPRODUCED, SAME_DIRECTION = "reproduced", "same direction"
NOT_REPRODUCED, NOT_TESTABLE, NO_RUNS = "not reproduced", "not testable", "no runs"

WORST_CASE_CLAIM = 2  # the claim about the worst case, which one run refutes
STOPPING_CLAIM = 3  # the claim that must also hold under other stopping rules
#: The claims whose figure depends on our choices, or whose method the paper does not describe.
UNTESTABLE = (4, 5, 6, 8)
#: What to bear in mind beside each verdict, whichever it is.
CAVEATS = {
    1: "The networks, MOD_PRIM and the paths fixed in a round are our reading.",
    2: "One run refutes it. Our gaps are unrounded, and our opening costs are other draws.",
    3: "Our stopping rule sets the figure, and we chose the reading partly to match it.",
    4: "Our LP solver and our stopping rule set the ratio.",
    5: "The paper does not describe this heuristic, so we designed our own.",
    6: "The heuristic and the LP solver are both our own.",
    7: "The Lagrangian heuristic is our own, and nearer the optimum than the paper's.",
    8: "It is about one solver on one machine, and we have neither.",
    9: "The paper's Lagrangian plans were at times far above the optimum, and ours are not.",
}


def judge(
    cases: pd.DataFrame,
    variants: Mapping[str, pd.DataFrame],
    stopping: Mapping[str, pd.Series],
    slack: float = MATCH_SLACK,
) -> pd.DataFrame:
    """Judge the claims.

    Args:
        cases: a table like ``Findings.cases``.
        variants: the same under each other choice of ours.
        stopping: BRKGA's gaps, by case, under each other stopping rule.
        slack: by what share our figure may miss the paper's.
    """
    rows = []
    for number, claim in CLAIMS.items():
        ours, others = claim.measure(cases), {}
        for name, table in variants.items():
            if figure := claim.measure(table):
                others[name] = figure
        is_tried = bool(others)
        if number == STOPPING_CLAIM:
            for name, gaps in stopping.items():
                others[name] = Figure(gaps.mean(), "", gaps, len(gaps))
            is_tried &= bool(stopping)
        fails = [name for name, one in others.items() if not _may_match(number, one, slack)]
        verdict = _verdict(number, ours, slack, survives=is_tried and not fails)
        text, runs = (ours.text, ours.cases) if ours else ("–", 0)
        rows.append((number, claim.words, claim.paper, text, verdict, CAVEATS[number], runs, fails))
    columns = ["number", "claim", "paper", "ours", "verdict", "caveat", "runs", "fails_under"]
    return pd.DataFrame(rows, columns=columns)


def _verdict(number: int, ours: Figure | None, slack: float, survives: bool) -> str:
    claim = CLAIMS[number]
    if ours is None or number in UNTESTABLE:
        return NO_RUNS if ours is None else NOT_TESTABLE
    if _matches(number, ours.value, ours.value, slack):
        return REPRODUCED if survives else SAME_DIRECTION
    is_near = claim.value / FACTOR <= ours.value <= claim.value * FACTOR
    is_near &= number != WORST_CASE_CLAIM
    return SAME_DIRECTION if is_near or _is_stronger(claim, ours.value) else NOT_REPRODUCED


def _matches(number: int, low: float, high: float, slack: float) -> bool:
    theirs = CLAIMS[number].value
    if number == WORST_CASE_CLAIM:
        return high <= theirs
    return low <= theirs * (1 + slack) and high >= theirs * (1 - slack)


def _may_match(number: int, figure: Figure, slack: float) -> bool:
    """Tell whether the figure, or any value in its confidence interval, matches the paper's."""
    values = [figure.value, *(() if figure.values is None else interval(figure.values))]
    return _matches(number, np.nanmin(values), np.nanmax(values), slack)


def _is_stronger(claim: Claim, ours: float) -> bool:
    return claim.side * (ours - claim.value) > 0


def verdicts(cases: pd.DataFrame, slack: float = MATCH_SLACK) -> pd.DataFrame:
    """Tell only whether each of the first eight figures matches or strengthens its claim.

    Unlike ``Findings.claims``, it does not ask whether the figure depends on our own choices.
    """
    rows = []
    for number, claim in list(CLAIMS.items())[:8]:
        text, verdict, runs = "–", NO_RUNS, 0
        if ours := claim.measure(cases):
            matches = _matches(number, ours.value, ours.value, slack)
            holds = matches or _is_stronger(claim, ours.value)
            verdict = "not comparable" if number == 8 else "confirmed" if holds else "not confirmed"
            text, runs = ours.text, ours.cases
        rows.append((number, claim.words, claim.paper, text, verdict, CAVEATS[number], runs))
    columns = ["number", "claim", "paper", "ours", "verdict", "reason", "runs"]
    return pd.DataFrame(rows, columns=columns)
