"""A network from a file or from Python objects. All take the same reading options.

Readers are imported late, as in the registry, so that a file loads only its own.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from pctli._util import InputError, require_extra
from pctli._util.files import files_named
from pctli.io.draft import Draft, finish
from pctli.io.native.built import EarlierPhase
from pctli.io.options import FILE_OPTIONS, JOINING_OPTIONS, TABLE_OPTIONS, PathLike, ReadOptions
from pctli.io.registry import FORMATS, draft_of
from pctli.io.rules.sizes import check_size
from pctli.io.source import Source, collector_paused, naming
from pctli.io.tables.inputs import from_columns, opened, with_catalogue
from pctli.problem import Instance
from pctli.problem.plan import holding

_TUPLE_COLUMNS = {2: (), 3: ("length",), 4: ("trench", "cable")}


def read(path: PathLike, **options: Any) -> Instance:
    """Read a network from a file of any known format, which is told from its content.

    Args:
        path: the file; ``FILE:LAYER`` picks a layer of geodata or a sheet of a workbook.
        **options: the fields of :class:`ReadOptions`, such as ``p=20, ratio=0.5``.

    Raises:
        InputError: naming the file, the line or row, and the cause.
    """
    settings, inputs = _prepared(ReadOptions.of(options), path)
    source = Source(path, settings.encoding)
    with source.explained_errors(), collector_paused():
        draft, name = draft_of(source, settings), source.name
    del source  # frees the text before the instance is built
    return _instance(draft, settings, inputs, name)


def from_edges(edges: Any, nodes: Any = None, *, name: str = "", **options: Any) -> Instance:
    """Build a network from an edge table, read as a file's is.

    Args:
        edges: a DataFrame, a GeoDataFrame of lines, a dict of columns or a list of dicts; or rows
            of ``(from, to, length)`` or ``(from, to, trench, cable)``.
        nodes: a node table in any of the first forms, for demands, candidates and coordinates.
        name: the instance's name.
        **options: those of ``read``, such as ``p=2, directed=True``.
    """
    from pctli.io.table_network import edge_network
    from pctli.io.tables.sites import frame_crs

    settings = ReadOptions.of(options | {"nodes": nodes})
    if rows := _plain_rows(edges):
        widths = set(map(len, rows))
        if len(widths) > 1 or not widths <= _TUPLE_COLUMNS.keys():
            raise InputError("every edge must be (from, to, length), or (from, to, trench, cable)")
        names = ("from", "to", *_TUPLE_COLUMNS[widths.pop()])
        edges = dict(zip(names, zip(*rows, strict=True), strict=True))
    with collector_paused(), opened(edges, settings) as table:
        return _finished(edge_network(table, settings, frame_crs(edges)), name, settings)


def from_points(
    points: Any,
    *,
    ids: Sequence[Any] | None = None,
    demand: ArrayLike | None = None,
    opening: ArrayLike | None = None,
    name: str = "",
    **options: Any,
) -> Instance:
    """Build a network in which a straight trench may join any two points.

    Args:
        points: an array of 2 or 3 columns, whose rows are numbered from 0; or a site table as a
            DataFrame, GeoDataFrame, dict of columns or list of dicts, whose rows count from 1.
        ids: for an array, the id of each row.
        demand: for an array, the cables that each point needs; 1 by default.
        opening: for an array, each point's opening cost; infinite or NaN for no candidate.
        name: the instance's name.
        **options: those of ``read``; ``crs="EPSG:4326"`` reads longitude and latitude.
    """
    from pctli.io.table_network import site_network

    settings = ReadOptions.of(options)
    if _is_array(points):
        array = _array(points)
        if array.shape[1:] not in ((2,), (3,)):
            raise InputError(f"points need 2 or 3 columns, and these have the shape {array.shape}")
        axes = dict(zip("xyz", array.T, strict=False))
        points = _node_columns(len(array), ids, demand, opening) | axes
    elif not (ids is None and demand is None and opening is None):
        raise InputError("a table gives ids, demand and opening in its own columns")
    with collector_paused():
        return _finished(site_network(points, settings), name, settings)


def from_networkx(graph: Any, *, name: str = "", **options: Any) -> Instance:
    """Build a network from any networkx graph.

    Edges need ``length`` or ``weight``, or ``trench`` and ``cable``, unless the nodes have places.
    Nodes may have ``demand``, ``opening``, and ``x`` and ``y`` or ``pos``. A directed graph gives
    one-way arcs, except a street map with a ``crs``, as OSMnx makes it.
    """
    from pctli.io.graphs import graph_draft

    settings = ReadOptions.of(options)
    settings.refuse_all_but((*TABLE_OPTIONS, *JOINING_OPTIONS), "a graph")
    if not hasattr(graph, "is_multigraph"):
        raise InputError(f"expected a networkx graph, not a {type(graph).__name__}")
    with collector_paused():
        return _finished(graph_draft(graph, settings), name, settings)


def from_sparse(
    matrix: Any,
    *,
    ids: Sequence[Any] | None = None,
    demand: ArrayLike | None = None,
    opening: ArrayLike | None = None,
    name: str = "",
    **options: Any,
) -> Instance:
    """Build a network from a square scipy sparse matrix of lengths.

    Every stored entry is an edge, an explicit 0 included. The matrix must be symmetric or hold
    each edge once, unless ``directed=True`` makes entry (i, j) an arc from i to j. The other
    arguments are those of :func:`from_points`.
    """
    from pctli.io.tables.sites import read_sites

    settings = ReadOptions.of(options)
    settings.refuse_all_but(("directed",), "a matrix")
    if not sparse.issparse(matrix) or matrix.shape != (size := matrix.shape[0], size):
        raise InputError("expected a square scipy sparse matrix, such as csr_array(lengths)")
    check_size(size, matrix.nnz)
    entries = sparse.coo_array(matrix, copy=True)
    entries.sum_duplicates()
    tail, head, length = entries.row, entries.col, _array(entries.data)
    if not settings.directed:
        tail, head, length = _once_each(tail, head, length, size)
    nodes = from_columns(_node_columns(size, ids, demand, opening), settings)
    draft = read_sites(nodes, settings, located=False)
    draft.tail, draft.head, draft.length = tail, head, length
    draft.directed, draft.notes = settings.directed, []
    return _finished(draft, name, settings)


def from_streets(streets: Any, clients: Any = None, sites: Any = None, **options: Any) -> Instance:
    """Join street lines into a network, and clients and candidate sites to it by drops.

    Args:
        streets: lines, as a GeoDataFrame, a GeoSeries or the path of a file.
        clients: points or building outlines in one of those forms, or a table of points.
            Without them, every node of the streets is a client.
        sites: likewise. Without them, every node is a candidate unless the clients mark some.
        **options: the other options of :func:`pctli.read`, such as ``p=2, tolerance=1``.
    """
    require_extra("geo", "from_streets")
    from pctli.io.streets.network import read_geodata

    settings = ReadOptions.of({"clients": clients, "sites": sites, **options})
    settings.refuse_all_but(FORMATS["streets"].options, FORMATS["streets"].kind)
    return _instance(read_geodata(streets, settings), *_prepared(settings, streets))


def _finished(draft: Draft, name: str, options: ReadOptions) -> Instance:
    if options.format is not None:
        raise InputError("--format applies only to files")
    return _instance(dataclasses.replace(draft, name=name or draft.name), *_prepared(options))


def _prepared(options: ReadOptions, network: Any = None) -> tuple[ReadOptions, Sequence[str]]:
    """Return the options with their catalogue read, and the paths of all input files."""
    inputs = files_named([network, *(getattr(options, name) for name in FILE_OPTIONS)])
    return with_catalogue(options), inputs


def _instance(
    draft: Draft, options: ReadOptions, inputs: Sequence[str], file: str = ""
) -> Instance:
    """Apply the options that all formats share, and then the plan as built."""
    draft.input_files = inputs
    earlier = None if options.built is None else EarlierPhase(options.built)
    with naming(file) if file else nullcontext(), collector_paused():
        instance = finish(draft, options)
    instance = holding(instance, options.plan) if options.plan else instance
    return earlier.on(instance, options.p is not None or draft.p_is_stated) if earlier else instance


def _is_array(given: Any) -> bool:
    if isinstance(given, list | tuple):
        return not (given and isinstance(given[0], Mapping))
    return isinstance(given, np.ndarray)


def _plain_rows(edges: Any) -> list[Any]:
    if not _is_array(edges):
        return []
    if not all(isinstance(row, list | tuple | np.ndarray) for row in edges):
        raise InputError("every edge must be a row, such as (from, to, length)")
    return edges.tolist() if isinstance(edges, np.ndarray) else list(edges)


def _array(values: Any) -> np.ndarray:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"expected an array of numbers: {error}") from None


def _node_columns(size: int, ids: Any, demand: Any, opening: Any) -> dict[str, Any]:
    columns: dict[str, Any] = {"id": list(map(str, range(size) if ids is None else ids))}
    for role, given in (("demand", demand), ("opening", opening)):
        if given is not None:
            values = _array(given)
            columns[role] = np.full(size, values) if values.ndim == 0 else values
    if opening is not None:  # a column of NaN would count as absent, and make all candidates
        columns["opening"] = np.where(np.isnan(columns["opening"]), np.inf, columns["opening"])
    return columns


def _once_each(tail: Any, head: Any, length: Any, size: int) -> tuple[Any, Any, Any]:
    """Keep one of the entries (i, j) and (j, i), which must be equal."""
    pairs = np.minimum(tail, head).astype(np.int64) * size + np.maximum(tail, head)
    _, first, pair = np.unique(pairs, return_index=True, return_inverse=True)
    for entry in np.flatnonzero(~np.isclose(length, length[first][pair], 1e-12, 0, True)):
        raise InputError(
            f"entry ({tail[entry]}, {head[entry]}) differs from its mirror image; "
            "pass directed=True for one-way arcs"
        )
    return tail[first], head[first], length[first]
