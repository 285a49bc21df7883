"""Trench prices other than the usual one: of drops, and of classes of road."""

from typing import Any

import numpy as np

from pctli.io.options import ReadOptions
from pctli.problem.instance import Floats
from pctli.problem.tags import CONNECTION, DROP, KIND, PRICE_CLASS, Tags

#: The attribute that holds a road's class, as in OpenStreetMap.
ROAD_CLASS = "highway"
#: The price classes of drops.
TO_CLIENT, TO_SITE = "to a client", "to a site"


def with_own_prices(
    trench: Floats, length: Floats | None, factor: Any, tags: Tags | None, options: ReadOptions
) -> tuple[Floats, Tags | None]:
    """Return the trench costs under these options, and tags that say what is a connection's."""
    if tags is None or length is None:
        return trench, tags
    if CONNECTION in tags.columns and options.prices[0] is not None:  # the new price replaced it
        tags = Tags({n: cells for n, cells in tags.columns.items() if n != CONNECTION}, tags.row)
    for road, price in (options.road_prices or {}).items():
        trench = np.where(tags.values(ROAD_CLASS) == road, price * factor * length, trench)
    if options.drop_price is not None:
        trench = np.where(tags.values(KIND) == DROP, options.drop_price * length, trench)
    if cost := options.connection_cost:
        classes = tags.columns[PRICE_CLASS]
        tags = tags.with_column(CONNECTION, [cost if c == TO_CLIENT else None for c in classes])
        trench = trench + cost * (tags.values(PRICE_CLASS) == TO_CLIENT)
    return trench, tags
