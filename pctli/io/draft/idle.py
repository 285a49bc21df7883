"""Notes on the reading options that applied to nothing, or to less than they seem to."""

from collections.abc import Iterator

import numpy as np

from pctli._util import amount, count, some
from pctli.geometry.ground import crs_name
from pctli.io.draft.fields import NO_GEOMETRY, ROAD_CLASS, TO_CLIENT, Draft
from pctli.io.options import ReadOptions, flag
from pctli.problem import Floats
from pctli.problem.tags import DROP, KIND, PRICE_CLASS, Tags


def changed_nothing(option: str, cause: str) -> str:
    """Return the note on an option that had no effect."""
    return f"{flag(option)} changed nothing: {cause}."


def own_values_note(option: str, noun: str, own: Floats) -> list[str]:
    """Say where the file's values hold, for an option that fills in those that are not finite."""
    held = own[np.isfinite(own)]
    if not len(own):
        return [changed_nothing(option, f"there is no {noun}")]
    if not len(held):
        return []
    values = np.unique(held)
    holds = f"the file's own value holds ({some(map(amount, values), len(values), 3, str)})"
    if len(held) == len(own):
        return [changed_nothing(option, f"it applied to no {noun}, since {holds}")]
    share = f"{len(own) - len(held):,} of {count(len(own), noun)}"
    return [f"{flag(option)} applied to {share}; for the rest, {holds}."]


def idle_notes(draft: Draft, options: ReadOptions) -> Iterator[str]:
    """Name each price or switch that found nothing to bear on in a finished draft."""
    tags = draft.edge_tags or Tags.alike(len(draft.tail))
    if options.road_prices or options.drop_price is not None:
        roads = tags.values(ROAD_CLASS)
        repriced = (tags.values(KIND) == DROP) & (options.drop_price is not None)
        for road in options.road_prices or ():
            repriced |= roads == road
            if not (roads == road).any():
                yield changed_nothing("road_prices", f"no street to dig is of the class {road!r}")
        if options.trench_price is not None and repriced.all():
            yield changed_nothing("trench_price", "every street and drop has a price of its own")
    if options.connection_cost and not (tags.values(PRICE_CLASS) == TO_CLIENT).any():
        yield changed_nothing("connection_cost", "no client has a drop")
    if options.skip_empty and not any(NO_GEOMETRY in str(note) for note in draft.notes):
        yield changed_nothing("skip_empty", f"there is no feature with {NO_GEOMETRY}")
    if options.crs and crs_name(options.crs) not in (draft.crs, *draft.further_systems):
        yield changed_nothing("crs", f"the input tells its own system, {str(draft.crs)[:60]}")
