"""What the columns of a street layer say of its costs."""

import numpy as np

from pctli._util import LARGEST_COST, InputError, count
from pctli.io import documents
from pctli.io.draft import Draft
from pctli.io.draft.conversion import multiply_rates
from pctli.io.options import ReadOptions
from pctli.io.rules.headers import unit_in
from pctli.io.rules.units import METRES, Units
from pctli.io.streets.drops import usual_price
from pctli.io.tables.table import Table
from pctli.problem import Floats, Numbers


def take_own_costs(draft: Draft, table: Table, street: Numbers, options: ReadOptions) -> None:
    """Share each street's own costs among its edges. A link that closes a gap costs the average.

    ``street`` is each edge's row in the table, and one past the last for such a link.
    """
    assert draft.length is not None
    length, is_gap = draft.length, street == table.size
    share = length / np.maximum(np.bincount(street, length), np.finfo(float).tiny)[street]
    for role, price in zip(("trench", "cable"), options.prices, strict=True):
        if role not in table.used:
            continue
        if price is not None:
            name = table.header[table.used[role]]
            draft.units.pop(role, None)
            draft.notes.append(
                f"The streets' own costs in {name!r} were replaced by price × length."
            )
            continue
        costs = np.r_[table.numbers(role, np.nan), 0][street]
        if np.isnan(costs[~is_gap]).all():  # the column belongs to the layer's points
            del table.used[role]
            draft.units.pop(role, None)
            continue
        for row in street[np.isnan(costs)][:1]:
            table.fail(int(row), role, f"must be a number; --{role}-price replaces the column")
        setattr(draft, role, costs * (1 if draft.units.is_rate(role) else share))
    multiply_rates(draft)
    for role, costs in draft.values(("trench", "cable")).items():
        costs *= draft.trench_factor if role == "trench" else 1
        costs[is_gap] = usual_price(costs, length[~is_gap]) * length[is_gap]


def trench_factors(table: Table, column: str, features: Numbers) -> Floats:
    """Return each street's factor. A price for a km, say, becomes one for a metre."""
    table.take_named("factor", column, "--trench-factor")
    texts = np.array(table.texts("factor"), object)
    factor = np.ones(len(texts))
    stated = features[texts[features] != ""]
    unit = unit_in(table.header[table.used["factor"]])
    if unit and unit.is_for_a_length:
        for_metre = Units([("length", METRES), ("trench", unit)]).for_a_length(
            "trench", table.notes
        )
        factor[stated] = table.numbers("factor", np.nan)[stated] * unit.scale * for_metre
    else:  # no one means a factor of 1,500, so a comma is a decimal mark
        factor[stated] = [documents.number(text.replace(",", ".")) for text in texts[stated]]
    if (wrong := np.flatnonzero(~((factor >= 0) & (factor <= LARGEST_COST)))).size:
        found = f"{table.where(int(wrong[0]))}: {column} is {texts[wrong[0]][:40]!r}"
        raise InputError(f"{found}; a trench factor is a number, 0 or more")
    if blank := len(features) - len(stated):
        table.notes.append(
            f"{column} is empty for {count(blank, 'street line')}, and was taken as 1."
        )
    return factor
