"""A layer of lines as a network."""

import numpy as np
import shapely

from pctli.attributes import LARGEST_COST
from pctli.errors import InputError
from pctli.formats import documents
from pctli.formats.draft import Draft
from pctli.formats.options import ReadOptions
from pctli.formats.street.layer import Layer
from pctli.formats.street.noding import join_lines
from pctli.instance import Floats
from pctli.plan import Numbers
from pctli.wording import count, some

#: Metres within which lines are joined, unless the options say otherwise.
TOLERANCE = 0.5


def street_network(layer: Layer, options: ReadOptions, prefix: str) -> Draft:
    """Join a layer's lines. Nodes are numbered from west to east, after ``prefix``."""
    points, line, feature = _lines(layer)
    tolerance = TOLERANCE if options.tolerance is None else options.tolerance
    nodes, pieces = join_lines(points, line, layer.crs, tolerance)
    unit = "m" if layer.crs else "units"
    notes = [
        *layer.notes,
        f"Joined {count(len(np.unique(feature[line])), 'street line')} within {tolerance:g} {unit}"
        + (f", closing {count(gaps, 'gap')}." if (gaps := int((pieces.line < 0).sum())) else "."),
    ]
    if others := len(layer.geometry) - len(np.unique(feature[line])):
        notes.append(f"Left out {count(others, 'feature')} of the streets with no line.")
    if layer.crs is None:
        notes.append("The streets name no coordinate system: lengths are in their own units.")
    factor = np.ones(len(layer.geometry))
    if options.trench_factor is not None:
        factor = _factors(layer, options.trench_factor, np.unique(feature), notes)
    return Draft(
        ids=[f"{prefix}{number}" for number in range(1, len(nodes) + 1)],
        tail=pieces.tail,
        head=pieces.head,
        length=pieces.length,
        trench_factor=np.where(pieces.line < 0, 1.0, factor[feature[pieces.line]]),
        coordinates=nodes,
        crs=layer.crs,
        shapes=pieces.shapes,
        notes=notes,
    )


def _lines(layer: Layer) -> tuple[Floats, Numbers, Numbers]:
    """Return the lines' points without repeats, each point's line, and each line's feature."""
    parts, feature = layer.geometry, np.arange(len(layer.geometry))
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, whole = shapely.get_parts(parts, return_index=True)
        feature = feature[whole]
    is_line = shapely.get_dimensions(parts) == 1
    points, line = shapely.get_coordinates(parts[is_line], return_index=True)
    feature = feature[is_line]
    layer.check_points(points, feature[line])
    moves = (np.diff(line, prepend=-1) != 0) | (points != np.roll(points, 1, axis=0)).any(axis=1)
    kept = moves & (np.bincount(line, moves)[line] > 1)
    if not kept.any():
        raise InputError("it holds no line of any length")
    layer.refuse_bare_degrees(points)
    return points[kept], line[kept], feature


def _factors(layer: Layer, column: str, features: Numbers, notes: list[str]) -> Floats:
    from pandas import Series

    alike = [name for name in layer.columns if name.strip().lower() == column.strip().lower()]
    if column not in layer.columns and len(alike) != 1:
        known = some(layer.columns, len(layer.columns), 20) or "none"
        raise InputError(f"--trench-factor names no column: {column!r}; the streets have {known}")
    values = Series(
        list(layer.columns[column if column in layer.columns else alike[0]]), dtype=object
    )
    texts = values.where(values.notna(), "").map(str).str.strip().to_numpy(object)
    factor = np.ones(len(texts))
    stated = features[texts[features] != ""]
    # No one means a factor of 1,500, so a comma is a decimal mark.
    factor[stated] = [documents.number(text.replace(",", ".")) for text in texts[stated]]
    if (wrong := np.flatnonzero(~((factor >= 0) & (factor <= LARGEST_COST)))).size:
        found = f"{column} is {texts[wrong[0]][:40]!r}"
        raise InputError(f"feature {wrong[0] + 1}: {found}; a trench factor is a number, 0 or more")
    if blank := len(features) - len(stated):
        notes.append(f"{column} is empty for {count(blank, 'street line')}, and was taken as 1.")
    return factor
