"""The bill of materials: what each facility needs, and how each client is served."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pctli.instance import Floats, Instance, Ints
from pctli.plan import Numbers
from pctli.result import Result
from pctli.service import Service, service_of

if TYPE_CHECKING:
    from pandas import DataFrame


class Bill(NamedTuple):
    """Three tables. Lengths are NaN where the instance has only costs."""

    #: A row for each facility. Its column ``cost`` adds up to the plan's.
    facilities: DataFrame
    #: A row for each client: its facility, the distance from it, and demand × distance of cable.
    clients: DataFrame
    #: A row for each trench: its ends, facility, cable count, length and costs.
    trenches: DataFrame


def bill_of_materials(result: Result) -> Bill:
    """Itemise a result's plan by facility, by client and by trench."""
    return bill_of(service_of(result))


def bill_of(service: Service) -> Bill:
    """Itemise a traced plan. Rows keep the order of its facilities, clients and trenches."""
    from pandas import DataFrame  # late, so that writing a plan file does not wait for it

    instance, costing = service.instance, service.costing
    ids, clients, edge = np.array(instance.ids, object), instance.clients, costing.edge
    length = np.full(instance.edge_count, np.nan) if instance.length is None else instance.length
    trenches = {
        "from": ids[costing.parent],
        "to": ids[costing.child],
        "facility": ids[costing.facilities[service.tree[costing.child]]],
        "cables": costing.cables,
        "length": length[edge],
        "trench_cost": instance.trench[edge],
        "cable_cost": instance.cable[edge] * costing.cables,
    }

    def by_facility(nodes: Numbers | Ints, values: Floats | None) -> np.ndarray:
        return np.bincount(service.tree[nodes], values, len(costing.facilities))

    unknown = np.nan if instance.length is None else 0.0
    costs = {
        "opening_cost": instance.opening[costing.facilities],
        "trench_cost": by_facility(costing.child, trenches["trench_cost"]),
        "cable_cost": by_facility(costing.child, trenches["cable_cost"]),
    }
    facilities = {
        "facility": ids[costing.facilities],
        **_names(instance, costing.facilities),
        "clients": by_facility(clients, None),
        "demand": by_facility(clients, instance.demand[clients]),
        "trench_length": by_facility(costing.child, length[edge]) + unknown,
        "cable_length": by_facility(costing.child, length[edge] * costing.cables) + unknown,
        **costs,
        "cost": sum(costs.values()),
    }
    distance = service.along_paths(length)[clients] + unknown
    served = {
        "client": ids[clients],
        **_names(instance, clients),
        "facility": ids[costing.facilities[service.tree[clients]]],
        "demand": instance.demand[clients],
        "distance": distance,
        "cable_length": distance * instance.demand[clients],
    }
    return Bill(DataFrame(facilities), DataFrame(served), DataFrame(trenches))


def write_csv(result: Result, path: Path) -> None:
    """Write one table, whose column ``kind`` tells facilities, their total and clients apart."""
    from pandas import concat

    from pctli.exports import sheets

    bill = bill_of_materials(result)
    parts = {"facility": bill.facilities, "total": _total(bill), "client": bill.clients}
    table = concat([part.assign(kind=kind) for kind, part in parts.items()])
    first = ["kind", "facility", "client"]
    sheets.write_csv(table[first + [name for name in table if name not in first]], path)


def write_xlsx(result: Result, path: Path) -> None:
    """Write a workbook with a sheet for each table, and one that sums the run up."""
    from pandas import DataFrame, concat

    from pctli.exports import sheets

    bill = bill_of_materials(result)
    facts = {"instance": result.instance.name, "method": result.method, "status": result.status}
    figures = {"cost": result.cost, "bound": result.bound, "gap": result.gap}
    notes = [("note", note) for note in (*result.instance.notes, *result.notes)]
    tables = {
        "Facilities": concat([bill.facilities, _total(bill).assign(facility="Total")]),
        "Clients": bill.clients,
        "Summary": DataFrame([*facts.items(), *figures.items(), *notes], columns=["item", "value"]),
    }
    sheets.write_xlsx(tables, path)


def _names(instance: Instance, nodes: Numbers | Ints) -> dict[str, Any]:
    return {} if instance.labels is None else {"name": np.array(instance.labels, object)[nodes]}


def _total(bill: Bill) -> DataFrame:
    from pandas import DataFrame

    numbers = bill.facilities.select_dtypes("number")
    return DataFrame([{name: math.fsum(column) for name, column in numbers.items()}])
