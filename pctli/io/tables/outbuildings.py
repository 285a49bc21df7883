"""Sheds, garages and ruins, which are no clients unless they are asked for."""

from itertools import compress
from typing import Any

import numpy as np

from pctli._util import InputError, count
from pctli.io.options import ReadOptions
from pctli.io.tables import roles
from pctli.io.tables.map_tags import GONE, YES, MapTags
from pctli.io.tables.numbers import is_blank
from pctli.io.tables.sites import Sites, read_sites
from pctli.io.tables.table import Table
from pctli.problem import Bools

#: The values of OpenStreetMap's ``building`` for what no one lives or works in.
_OUTBUILDINGS = (
    *("shed", "garage", "garages", "carport", "parking", "roof", "canopy", "shelter", "hut"),
    *("outbuilding", "barn", "cowshed", "stable", "sty", "farm_auxiliary", "greenhouse", "silo"),
    *("storage_tank", "slurry_tank", "digester", "boathouse", "allotment_house", "container"),
    *("service", "transformer_tower", "water_tower", "toilets", "bunker", "woodshed", *GONE),
)


def read_clients(table: Table, options: ReadOptions, *more: Any, **how: Any) -> tuple[Sites, Bools]:
    """Read a table as ``read_sites`` does, without its outbuildings. Mark the rows kept."""
    minor = np.zeros(table.size, bool)
    if options.skip_outbuildings is not False:
        minor = _outbuildings(MapTags.of(table))
    if minor.any() and not options.skip_outbuildings:  # a demand says that it is a client
        minor &= ~stating(table, "demand")
    if not minor.any():
        return read_sites(table, options, *more, **how), ~minor
    what = count(int(minor.sum()), "shed, garage, ruin or the like", "sheds, garages and ruins")
    advice = "--keep-outbuildings makes such buildings clients"
    if minor.all():
        raise InputError(f"it holds only {what}; {advice}")
    table.notes.append(f"Left out {what}; {advice}.")
    kept = ~minor | stating(table, "opening", "candidate")  # a shed may well house a cabinet
    column, where, rows = table.column, table.where, np.flatnonzero(kept).tolist()
    table.column = lambda at: list(compress(column(at), kept.tolist()))
    table.size, table.where = len(rows), lambda row: where(rows[row])
    sites = read_sites(table, options, *more, **how)
    sites.demand[minor[kept]] = 0
    return sites, kept


def stating(table: Table, *wanted: str) -> Bools:
    """Mark the rows that have a value for one of these roles."""
    marks = np.zeros(table.size, bool)
    for column in (at for role in wanted for at in roles.matches(table.header, role, table.chosen)):
        marks |= [not is_blank(cell) for cell in table.column(column)]
    return marks


def _outbuildings(tags: MapTags) -> Bools:
    kind, is_building = tags["building"], tags.have("building")
    marks = tags.among("building", _OUTBUILDINGS) | tags.among("historic", ["ruins"])
    marks |= tags.have("ruins")
    for state in GONE:
        marks |= is_building & tags.among(state, YES)
        if (key := f"{state}:building") in tags:  # a house that was a barn has both tags
            is_same = (tags[key] == kind) | tags.among(key, YES) | tags.among("building", YES)
            marks |= tags.have(key) & (~is_building | (is_same & (state not in ("was", "former"))))
    return marks
