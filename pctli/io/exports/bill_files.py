"""The bill of materials as a CSV file or a workbook, with the list of items to order."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from pandas import DataFrame, concat

from pctli.geometry.credit import credit_for
from pctli.io.exports import sheets
from pctli.io.exports.bill import Bill, cable_lengths, new_work
from pctli.io.exports.privacy import without_folders
from pctli.problem import Floats, Result, Service, service_of
from pctli.problem.outlay import PENALTY
from pctli.problem.tags import CONNECTION, DROP, KIND, PRICE_CLASS, STREET, Tags

_ITEM_COLUMNS = ["item", "class", "unit", "quantity", "unit_price", "cost"]
Item = tuple[str, str | None, str, float, float, float]
_MOST_PRICES = 100  # of one item; with more, each class gets its mean price
_TRENCH_ITEMS = {STREET: "street trench", DROP: "drop"}


def write_csv(result: Result, path: Path) -> None:
    """Write one table, whose column ``kind`` tells facilities, their total and clients apart."""
    bill = new_work(service := service_of(result))
    parts = {"facility": bill.facilities, "total": _total(bill, service), "client": bill.clients}
    if result.instance.catalogue:
        lengths = list(cable_lengths(service).items())
        parts["cable_type"] = DataFrame(lengths, columns=["cable_type", "trench_length"])
    table = concat([part.astype(object).assign(kind=kind) for kind, part in parts.items()])
    first = ["kind", "facility", "client"]
    sheets.write_csv(table[first + [name for name in table if name not in first]], path)


def write_xlsx(result: Result, path: Path) -> None:
    """Write a workbook with a sheet for each table, the items to order, and what made the plan."""
    bill = new_work(service := service_of(result))
    items = _items(service)
    total = DataFrame([{"item": "Total", "cost": math.fsum(items["cost"])}])
    tables = {
        "Facilities": concat([bill.facilities, _total(bill, service).assign(facility="Total")]),
        "Clients": bill.clients,
        "Summary": DataFrame(_summary(result, service, items), columns=["item", "value"]),
        "Items": concat([items.astype(object), total]),
        "Trenches": bill.trenches,
    }
    sheets.write_xlsx(tables, path)


def _summary(result: Result, service: Service, items: DataFrame) -> list[tuple[str, Any]]:
    instance, outlay = result.instance, service.outlay
    facts = {"instance": instance.name, "method": result.method, "status": result.status}
    figures: dict[str, Any] = {"cost to build": outlay.to_build, "clients served": outlay.served}
    figures |= {"clients left out": outlay.clients - outlay.served, **outlay.apart}
    figures |= {"cost": result.cost, "bound": result.bound, "gap": result.gap}
    settings: dict[str, Any] = {"command": result.command, "seed": result.seed, "p": instance.p}
    settings |= {"max_distance": instance.max_distance, "credit": credit_for(instance) or None}
    prices = []
    for item, name, unit, _, price, _ in items.itertuples(index=False):
        if item != "facility":
            kind = f" ({name})" if isinstance(name, str) else ""
            per = "" if unit == "each" else f", per {unit}"
            prices.append((f"price of {item}{kind}{per}", price))
    notes = [("note", without_folders(note)) for note in (*instance.notes, *result.notes)]
    stated = [(name, value) for name, value in settings.items() if value is not None]
    return [*facts.items(), *figures.items(), *stated, *prices, *notes]


def _total(bill: Bill, service: Service) -> DataFrame:
    """Add up the facilities. The penalties stand in columns of their own, after the cost."""
    numbers, outlay = bill.facilities.select_dtypes("number"), service.outlay
    total = {name: math.fsum(column) for name, column in numbers.items()}
    if PENALTY in outlay.apart:
        total["left_out"] = outlay.clients - outlay.served
        total["unserved_cost"] = outlay.apart[PENALTY]
    return DataFrame([total])


def _items(service: Service) -> DataFrame:
    """List what to order: trenches by price, connections, cable, cable types and facilities."""
    instance, costing, standing = service.instance, service.costing, service.standing
    edge, unit = costing.edge, "m" if instance.crs else "length"
    tags = (instance.edge_tags or Tags.alike(instance.edge_count)).taken(edge)
    length = np.nan_to_num(instance.filled("length")[edge])
    connection = np.array([cost or 0 for cost in tags.values(CONNECTION)], float)
    names = np.array([_TRENCH_ITEMS.get(kind, "trench") for kind in tags.values(KIND)], object)
    classes = np.array([str(name or "") for name in tags.values(PRICE_CLASS)], object)
    rows: list[Item] = []
    for name in (*_TRENCH_ITEMS.values(), "trench"):
        at = (names == name) & ~standing.trenches
        digging = (instance.trench[edge] - connection)[at]
        rows += _by_price(name, classes[at], unit, length[at], digging)
    paid = connection[(connection > 0) & ~standing.trenches]
    rows += _by_price("connection", "", "each", np.ones(len(paid)), paid)
    if not instance.catalogue or instance.cable.any():
        cables = costing.cables - standing.cables
        rows += _by_price("cable", "", unit, length * cables, instance.cable[edge] * cables)
    for (name, _, price), metres in zip(
        instance.catalogue, cable_lengths(service).values(), strict=True
    ):
        rows.append(("cable type", name, unit, metres, price, metres * price))
    for node in costing.facilities[~standing.nodes[costing.facilities]].tolist():
        price = instance.opening[node]
        rows.append(("facility", instance.ids[node], "each", 1, price, price))
    return DataFrame(rows, columns=_ITEM_COLUMNS)


def _by_price(
    item: str, classes: np.ndarray | str, unit: str, quantity: Floats, cost: Floats
) -> list[Item]:
    """Group by class and unit price. An entry with a cost but no length counts as one piece."""
    is_piece = (quantity == 0) & (cost > 0)
    table = DataFrame({"class": classes, "unit": np.where(is_piece, "each", unit), "cost": cost})
    table["quantity"] = np.where(is_piece, 1.0, quantity)
    table = table[table["quantity"] > 0]
    # Rounded, as subtracting the connection cost from a very short drop loses precision.
    table["price"] = [float(f"{price:.6g}") for price in table["cost"] / table["quantity"]]
    keys = ["class", "unit", "price"][: 3 if table["price"].nunique() <= _MOST_PRICES else 2]
    rows: list[Item] = []
    for (name, own_unit, *_), group in table.groupby(keys):
        total, paid = math.fsum(group["quantity"]), math.fsum(group["cost"])
        price = float(f"{paid / total:.12g}")
        rows.append((item, str(name) or None, str(own_unit), total, price, paid))
    return rows
