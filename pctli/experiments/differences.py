"""What differs between two plans of one network."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from pctli._util import InputError, amount, count, replacing, some
from pctli.io.exports import check_path
from pctli.io.options import PathLike
from pctli.io.rules.matching import remains_of
from pctli.plots.changes import OF_EDGES, STYLES, Changes
from pctli.problem import Floats, Instance, Plan, Result, Service, service_of
from pctli.problem.result import html_table, shown_cost
from pctli.problem.tags import CONNECTION

if TYPE_CHECKING:
    from matplotlib.axes import Axes
DIFFERENCE_EXTENSIONS = (".png", ".svg", ".html")
_MOST_PRICES = 5
#: What a tap says of each kind of change, with a client's facilities before and after.
_TOLD = {
    "added": "trench added",
    "dropped": "trench dropped",
    "opened": "facility opened",
    "closed": "facility closed",
    "moved": "moved from {old} to {new}",
    "left_out": "left out; was served from {old}",
    "newly_served": "newly served",
}


@dataclass(frozen=True, eq=False, repr=False)
class Difference:
    """What the second of two plans changes. A notebook shows its summary."""

    _first: Service
    _second: Service
    _changes: Changes
    #: What the map calls the two plans.
    names: Sequence[str] = ("first", "second")
    #: For the map: the options that set the prices, and warnings.
    options: str = ""
    notes: Sequence[str] = ()

    @cached_property
    def costs(self) -> dict[str, tuple[float, float]]:
        """Both plans' cost by part, the cost ``to build``, what stands apart, and the ``cost``."""
        plans = self._first, self._second
        first, second = (one.outlay.parts | one.outlay.apart for one in plans)
        apart = {name: cost for one in plans for name, cost in one.outlay.apart.items() if cost}
        first["to build"], second["to build"] = (one.outlay.to_build for one in plans)
        first["cost"], second["cost"] = (one.costing.cost for one in plans)
        names = *self._first.outlay.parts, "to build", *apart, "cost"
        return {name: (first.get(name, 0.0), second.get(name, 0.0)) for name in names}

    def as_dict(self) -> dict[str, Any]:
        """Return the costs and every change as plain data, in the network's ids."""
        instance, changes = self._second.instance, self._changes._asdict()
        ids = np.array(instance.ids, object)
        facts: dict[str, Any] = {"costs": self.costs}
        facts["served"] = self._first.outlay.served, self._second.outlay.served
        for name, numbers in changes.items():
            if name in OF_EDGES:
                length = None if instance.length is None else math.fsum(instance.length[numbers])
                ends = np.c_[ids[instance.tail[numbers]], ids[instance.head[numbers]]]
                facts[name] = {"length": length, "trenches": ends.tolist()}
            else:
                facts[name] = ids[numbers].tolist()
        before, after = _facility_of(self._first), _facility_of(self._second)
        return facts | {"moved": {name: (before[name], after[name]) for name in facts["moved"]}}

    def summary(self) -> dict[str, str]:
        """Return the differences as text, by name."""
        facts, rows = self.as_dict(), {}
        pairs = self.costs | {"clients served": facts["served"]}
        if pairs["to build"] == pairs["cost"]:
            del pairs["to build"]
        for name, (old, new) in pairs.items():
            step = f"{'+' if new > old else '-'}{shown_cost(abs(new - old))}"
            change = "the same" if math.isclose(old, new, rel_tol=1e-12) else step
            rows[name] = f"{shown_cost(old)} to {shown_cost(new)} ({change})"
        for name, (title, *_) in STYLES.items():
            found = facts[name]["trenches"] if name in OF_EDGES else facts[name]
            if not found:
                rows[title] = "none"
            elif name in OF_EDGES:
                length, unit = facts[name]["length"], " m" * bool(self._second.instance.crs)
                long = "" if length is None else f", {amount(length)}{unit} long"
                rows[title] = count(len(found), "trench", "trenches") + long
            elif name == "moved":
                moves = (f"{one!r} from {old!r} to {new!r}" for one, (old, new) in found.items())
                rows[title] = f"{len(found):,}: {some(moves, len(found), 4, str)}"
            else:
                rows[title] = f"{len(found):,}: {some(found, len(found))}"
        return rows

    def plot(self, ax: Axes | None = None, *, title: str | None = None) -> Axes:
        """Draw what both plans share in grey, and each change in a colour."""
        from pctli.plots.differences import plot_difference

        return plot_difference(self._first, self._second, self._changes, ax, title)

    def save(self, path: PathLike, *, map_columns: Collection[str] = ()) -> None:
        """Write the picture (``.png``, ``.svg``) or a map (``.html``), atomically.

        Of the input's columns, a map holds ids, names, addresses and ``map_columns``.
        """
        from pctli.io.exports import picture, web_map

        inputs = *self._first.instance.input_files, *self._second.instance.input_files
        extension = check_path(path, DIFFERENCE_EXTENSIONS, inputs)
        with replacing(path) as draft:
            if extension == ".html":
                overlay = web_map.Overlay(self._changes, *self._told(), self.notes)
                facts = self._heading() | self.summary()
                web_map.write_page(self._second, facts, draft, map_columns, overlay)
            else:
                picture.write_drawing(self._second.instance, self.plot, draft)

    def _heading(self) -> dict[str, str]:
        """Name both plans, and the prices that they are costed at."""
        rows = dict(zip(("first plan", "second plan"), self.names, strict=True))
        rows |= {"costed with": self.options} if self.options else {}
        old, new = (_prices(one.instance) for one in (self._first, self._second))
        if old == new:
            return rows | {"prices": new}
        return rows | {"first prices": old, "second prices": new}

    def _told(self) -> tuple[dict[int, str], dict[int, str]]:
        """Say what changed at each node, and at each edge."""
        ids, changes = self._second.instance.ids, self._changes._asdict()
        before, after = _facility_of(self._first), _facility_of(self._second)
        nodes: dict[int, str] = {}
        for name in (name for name in changes if name not in OF_EDGES):
            for node in changes[name].tolist():
                text = _TOLD[name].format(old=before.get(ids[node]), new=after.get(ids[node]))
                nodes[node] = f"{nodes[node]}; {text}" if node in nodes else text
        return nodes, {edge: _TOLD[name] for name in OF_EDGES for edge in changes[name].tolist()}

    def __repr__(self) -> str:
        return "\n".join(f"{name:<21}{text}" for name, text in self.summary().items())

    def _repr_html_(self) -> str:
        return html_table(self.summary())


def compare(
    first: Result | tuple[Instance, Plan],
    second: Result | tuple[Instance, Plan],
    *,
    names: tuple[str, str] | None = None,
) -> Difference:
    """Say what differs between two plans: costs, facilities, clients and trenches.

    Each plan is a result, or a pair of an instance and a plan, and is checked and costed on its
    own instance. The second's may have other prices and limits, and more clients. The map calls
    the plans by their ``names``, or else by their networks and methods.

    Raises:
        InputError: if the second network lacks a part of the first plan.
    """
    old, new = service_of(first), service_of(second)
    instance, dug = new.instance, old.costing.edge
    if not _has_same_edges(old.instance, instance):
        plan = first.plan if isinstance(first, Result) else first[1]
        assert plan is not None
        remains = remains_of(instance.replace(opening=0), plan)
        for part in remains.lost[:1]:
            raise InputError(f"the plans are not of one network: the second's lacks {part}")
        dug = np.flatnonzero(remains.dug)
    opened = [instance.index[old.instance.ids[node]] for node in old.costing.facilities]
    before, after = _facility_of(old), _facility_of(new)
    ids = (instance.ids[node] for node in instance.clients)
    was, now = np.array([(before.get(n), after.get(n)) for n in ids], object).reshape(-1, 2).T
    had, has = np.not_equal(was, np.array(None)), np.not_equal(now, np.array(None))
    clients = instance.clients.astype(np.int64)
    changes = Changes(
        added=np.setdiff1d(new.costing.edge, dug),
        dropped=np.setdiff1d(dug, new.costing.edge),
        opened=np.setdiff1d(new.costing.facilities, opened),
        closed=np.setdiff1d(opened, new.costing.facilities).astype(np.int64),
        moved=clients[had & has & (was != now)],
        left_out=clients[had & ~has],
        newly_served=clients[has & ~had],
    )
    return Difference(old, new, changes, names or (_name_of(first), _name_of(second)))


def _name_of(plan: Result | tuple[Instance, Plan]) -> str:
    if isinstance(plan, Result):
        return f"{plan.instance.name or 'a network'}, by {plan.method}"
    return f"{plan[0].name or 'a network'}, as given"


def _prices(instance: Instance) -> str:
    """Say the unit prices in words. An instance holds only costs, so they are worked out."""
    prices, per = [], " a metre" if instance.crs else " a unit of length"
    fees = instance.edge_tags.values(CONNECTION) if instance.edge_tags else [0]
    connection = np.array([fee or 0 for fee in fees], float)
    if (is_long := instance.filled("length") > 0).any():
        length = instance.filled("length")[is_long]
        prices.append(f"trench {_span((instance.trench - connection)[is_long] / length)}{per}")
        prices.append(f"cable {_span(instance.cable[is_long] / length)}{per}")
    else:
        prices.append("each link's own costs")
    prices += [f"{name} {amount(price)}{per}" for name, _, price in instance.catalogue]
    prices += [f"connection {_span(connection)}"] * bool(connection.any())
    return "; ".join([*prices, f"opening {_span(instance.opening[instance.candidates])}"])


def _span(prices: Floats) -> str:
    """List a few prices, and give the range of many. What is built costs 0, which is no price."""
    paid = [f"{price:,.6g}" for price in np.unique(prices[prices > 0])]
    shown = list(dict.fromkeys(paid)) or ["0"]
    return " or ".join(shown) if len(shown) <= _MOST_PRICES else f"{shown[0]} to {shown[-1]}"


def _has_same_edges(one: Instance, other: Instance) -> bool:
    same_ends = np.array_equal(one.tail, other.tail) and np.array_equal(one.head, other.head)
    return same_ends and one.ids == other.ids


def _facility_of(service: Service) -> dict[str, str]:
    """Return the id of each served client's facility."""
    ids, clients = service.instance.ids, service.instance.clients
    served = clients[service.tree[clients] >= 0]
    facilities = service.costing.facilities[service.tree[served]]
    return {ids[client]: ids[site] for client, site in zip(served, facilities, strict=True)}
