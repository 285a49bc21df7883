"""A verdict on each claim, by one rule, which the chapter on the verdicts states."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pctli.experiments.analysis.statistics import interval
from pctli.experiments.replication.claims import CLAIMS, PAPER_CLAIMS, Claim, Figure
from pctli.experiments.replication.table_rows import MATCH_SLACK, ROWS, beside_paper

#: A figure has the same direction where it strengthens the claim, or is within this factor.
FACTOR = 2
REPRODUCED, SAME_DIRECTION = "reproduced", "same direction"
NOT_REPRODUCED, NOT_TESTABLE, NO_RUNS = "not reproduced", "not testable", "no runs"

WORST_CASE_CLAIM = 2  # the claim about the worst case, which one run refutes
STOPPING_CLAIM = 3  # the claim that is also tried under other stopping rules
#: The method of each claim that can be tested. The others rest on what the paper does not give:
#: its Lagrangian heuristic, its solver or its machine.
METHOD_OF = {1: "relax-and-fix", 2: "relax-and-fix", 3: "brkga"}
_OURS = "The Lagrangian heuristic is our design, since the paper does not describe its own."
#: What to bear in mind beside each verdict, whichever it is.
CAVEATS = {
    1: "The networks, MOD_PRIM and the paths fixed in a round are our reading.",
    2: "One run refutes it. Our gaps are unrounded, and our opening costs are other draws.",
    3: "Our stopping rule sets the figure, and we chose the reading partly to match it.",
    4: "Our LP solver and our stopping rule set the ratio.",
    5: _OURS,
    6: f"{_OURS} The LP solver is ours too.",
    7: _OURS,
    8: "It is about one solver on one machine, and we have neither.",
    9: f"{_OURS} The paper's was at times far above the optimum.",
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
    rows, table = [], beside_paper(cases, slack)
    for number, claim in CLAIMS.items():
        ours = claim.measure(cases)
        others = {name: claim.measure(variant) for name, variant in variants.items()}
        if number == STOPPING_CLAIM:
            others |= {name: Figure(g.mean(), "", g, len(g)) for name, g in stopping.items()}
        fails = [name for name, one in others.items() if one and not _may_match(number, one, slack)]
        matches = table["matches"][table["method"] == METHOD_OF.get(number)]
        rows.append(
            {
                "number": number,
                "claim": claim.words,
                "paper": claim.paper,
                "ours": ours.text if ours else "–",
                "verdict": _verdict(number, ours, matches, slack),
                "caveat": CAVEATS[number],
                "runs": ours.cases if ours else 0,
                "fails_under": fails,
                "made_by": "the paper" if number in PAPER_CLAIMS else "this book",
                "rows": len(matches),
                "matching_rows": int(matches.sum()),
            }
        )
    return pd.DataFrame(rows)


def _verdict(number: int, ours: Figure | None, rows: pd.Series, slack: float) -> str:
    """Apply the rule. ``rows`` tells which of the method's rows of Table 1 match."""
    claim = CLAIMS[number]
    if ours is None or number not in METHOD_OF:
        return NO_RUNS if ours is None else NOT_TESTABLE
    matches = _matches(number, ours.value, ours.value, slack)
    is_near = claim.value / FACTOR <= ours.value <= claim.value * FACTOR
    is_near &= number != WORST_CASE_CLAIM
    if ours.unsolved:
        return NOT_REPRODUCED
    if rows.sum() < len(rows) / 2 or not (matches or is_near or _is_stronger(claim, ours.value)):
        return NOT_REPRODUCED
    return REPRODUCED if matches and rows.sum() > ROWS / 2 else SAME_DIRECTION


def _matches(number: int, low: float, high: float, slack: float) -> bool:
    theirs = CLAIMS[number].value
    if number == WORST_CASE_CLAIM:
        return high <= theirs
    return low <= theirs * (1 + slack) and high >= theirs * (1 - slack)


def _may_match(number: int, figure: Figure, slack: float) -> bool:
    """Tell whether the figure, or any value in its confidence interval, matches the paper's."""
    if figure.unsolved:
        return False
    values = [figure.value, *(() if figure.values is None else interval(figure.values))]
    return _matches(number, np.nanmin(values), np.nanmax(values), slack)


def _is_stronger(claim: Claim, ours: float) -> bool:
    return claim.side * (ours - claim.value) > 0


def verdicts(cases: pd.DataFrame, slack: float = MATCH_SLACK) -> pd.DataFrame:
    """Tell only whether each of the first eight figures matches or strengthens its claim.

    Unlike ``Findings.claims``, it does not ask whether the figure depends on our own choices.
    """
    rows = []
    for number in PAPER_CLAIMS:
        claim, text, verdict, runs = CLAIMS[number], "–", NO_RUNS, 0
        if ours := claim.measure(cases):
            matches = _matches(number, ours.value, ours.value, slack)
            holds = not ours.unsolved and (matches or _is_stronger(claim, ours.value))
            verdict = "not comparable" if number == 8 else "confirmed" if holds else "not confirmed"
            text, runs = ours.text, ours.cases
        rows.append((number, claim.words, claim.paper, text, verdict, CAVEATS[number], runs))
    columns = ["number", "claim", "paper", "ours", "verdict", "reason", "runs"]
    return pd.DataFrame(rows, columns=columns)
