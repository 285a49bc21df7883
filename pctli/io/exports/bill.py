"""The bill of materials: what each facility needs, and how each client is served."""

import math
from typing import Any, NamedTuple

import numpy as np
from pandas import DataFrame, Series

from pctli.problem import Bools, Floats, Instance, Ints, Numbers, Result, Service, service_of
from pctli.problem.tags import KIND, Tags

#: Names that a source's column cannot keep, as some output gives them a meaning.
_RESERVED_COLUMNS = (
    *("kind", "fid", "geom", "geometry", "cost", "clients", "cable_type", "capacity", "served"),
    *("unserved_cost", "trench_cost", "cable_cost", "opening_cost", "trench_length"),
)


class Bill(NamedTuple):
    """Three tables. Lengths are NaN where the instance has only costs."""

    #: A row for each facility. Its column ``cost`` adds up to the cost to build.
    facilities: DataFrame
    #: A row for each client: its facility, the distance from it, and demand × distance of cable.
    clients: DataFrame
    #: A row for each trench: its ends, facility, cable count, length and costs.
    trenches: DataFrame


def bill_of_materials(result: Result) -> Bill:
    """Itemise a plan by facility, client and trench. Of a second phase, only the new work."""
    return new_work(service_of(result))


def new_work(service: Service) -> Bill:
    """Itemise a traced plan without the clients and the trenches that need nothing done."""
    bill = bill_of(service)
    if not service.instance.built:
        return bill
    clients = bill.clients[(bill.clients["new"] == "yes") | bill.clients["facility"].isna()]
    trenches = bill.trenches[(bill.trenches["new"] == "yes") | (bill.trenches["new_cables"] > 0)]
    return Bill(bill.facilities, *(one.reset_index(drop=True) for one in (clients, trenches)))


def bill_of(service: Service) -> Bill:
    """Itemise a traced plan. Rows keep the order of its facilities, clients and trenches."""
    trenches = _trenches(service)
    return Bill(*map(DataFrame, (_facilities(service, trenches), _clients(service), trenches)))


def cable_lengths(service: Service) -> dict[str, float]:
    """Return the length to order of each cable type."""
    instance, costing = service.instance, service.costing
    length = instance.filled("length")[costing.edge] * ~service.standing.types
    names = (name for name, *_ in instance.catalogue)
    return {name: math.fsum(length[costing.cable_type == at]) for at, name in enumerate(names)}


def _trenches(service: Service) -> dict[str, Any]:
    instance, costing, standing = service.instance, service.costing, service.standing
    ids, edge = np.array(instance.ids, object), costing.edge
    length = instance.filled("length")[edge]
    table = {
        "from": ids[costing.parent],
        "to": ids[costing.child],
        "facility": ids[costing.facilities[service.tree[costing.child]]],
        "cables": costing.cables,
        "length": length,
        "trench_cost": instance.trench[edge],
        "cable_cost": costing.cable_cost,
    }
    if instance.max_cables is not None or instance.catalogue:
        table["capacity"] = instance.filled("max_cables")[edge]
    if costing.cable_type is not None:
        types = zip(*instance.catalogue, strict=True)
        name, capacity, _ = (np.array(column, object)[costing.cable_type] for column in types)
        table["capacity"] = np.minimum(table["capacity"], capacity.astype(float))
        table["cable_type"] = name
    if instance.built:
        table["new"] = _yes_or_no(~standing.trenches)
        table["new_cables"] = costing.cables - standing.cables
    if "capacity" in table:
        table["capacity"] = _blank_if_infinite(table["capacity"])
    return with_tags(table, instance.edge_tags, edge)


def _facilities(service: Service, trenches: dict[str, Any]) -> dict[str, Any]:
    instance, opened, child = service.instance, service.costing.facilities, service.costing.child
    served = instance.clients[service.tree[instance.clients] >= 0]

    def by_facility(nodes: Numbers | Ints, values: Floats | None) -> np.ndarray:
        return np.bincount(service.tree[nodes], values, len(opened))

    unknown, ports = np.nan if instance.length is None else 0.0, instance.max_demand
    standing = service.standing
    dug = trenches["length"] * ~standing.trenches
    cable = trenches["length"] * (trenches["cables"] - standing.cables)
    costs = {
        "opening_cost": instance.opening[opened],
        "trench_cost": by_facility(child, trenches["trench_cost"]),
        "cable_cost": by_facility(child, trenches["cable_cost"]),
    }
    return {
        "facility": np.array(instance.ids, object)[opened],
        **_names(instance, opened),
        **({"new": _yes_or_no(~standing.nodes[opened])} if instance.built else {}),
        "clients": by_facility(served, None),
        "demand": by_facility(served, instance.demand[served]),
        **({} if ports is None else {"capacity": _blank_if_infinite(ports[opened])}),
        "trench_length": by_facility(child, dug) + unknown,
        "cable_length": by_facility(child, cable) + unknown,
        **costs,
        "cost": sum(costs.values()),
    }


def _clients(service: Service) -> dict[str, Any]:
    instance, ids = service.instance, np.array(service.instance.ids, object)
    clients, tree = instance.clients, service.tree[instance.clients]
    keeps_cable = service.standing.nodes[clients]
    distance = service.along_paths(instance.filled("length"))[clients]
    distance[(tree < 0) | (instance.length is None)] = np.nan
    table = {
        "client": ids[clients],
        **_names(instance, clients),
        "facility": np.r_[ids[service.costing.facilities], None][tree],
        "demand": instance.demand[clients],
        "distance": distance,
        "cable_length": distance * instance.demand[clients] * ~keeps_cable,
    }
    if instance.built:
        table["new"] = _yes_or_no((tree >= 0) & ~keeps_cable)
    if instance.unserved_cost is not None:
        table["served"] = _yes_or_no(tree >= 0)
        table["unserved_cost"] = np.where(tree >= 0, 0.0, instance.unserved_cost[clients])
    return with_tags(table, instance.node_tags, clients)


def _names(instance: Instance, nodes: Numbers | Ints) -> dict[str, Any]:
    return {} if instance.labels is None else {"name": np.array(instance.labels, object)[nodes]}


def _yes_or_no(marks: Bools) -> np.ndarray:
    return np.where(marks, "yes", "no").astype(object)


def _blank_if_infinite(capacity: Floats) -> Floats:
    return np.where(np.isinf(capacity), np.nan, capacity)


def with_tags(table: dict[str, Any], tags: Tags | None, rows: Numbers | Ints) -> dict[str, Any]:
    """Add the input's own columns. A name that is taken gets the prefix ``source_``."""
    if tags is None:
        return table
    taken, own = {*table, *_RESERVED_COLUMNS}, tags.taken(rows)
    for name in sorted(own.columns, key=lambda name: name != KIND):
        values = own.values(name)
        if any(value is not None for value in values):
            while name.lower() in taken:  # a GeoPackage's names ignore case
                name = f"source_{name}"
            taken.add(name.lower())
            table[name] = Series(values, dtype=object)
    return table
