"""The bill of materials as a CSV file or a workbook."""

import math
from pathlib import Path
from typing import Any

from pandas import DataFrame, concat

from pctli.io.exports import sheets
from pctli.io.exports.bill import Bill, bill_of
from pctli.io.exports.items import items_of
from pctli.problem.result import Result
from pctli.problem.service import service_of


def write_csv(result: Result, path: Path) -> None:
    """Write one table, whose column ``kind`` tells facilities, their total and clients apart."""
    bill = bill_of(service := service_of(result))
    parts = {"facility": bill.facilities, "total": _total(bill), "client": bill.clients}
    if result.instance.catalogue:
        types = items_of(service).query("item == 'cable type'")
        parts["cable_type"] = DataFrame(
            {"cable_type": types["class"], "trench_length": types["quantity"]}
        )
    table = concat([part.astype(object).assign(kind=kind) for kind, part in parts.items()])
    first = ["kind", "facility", "client"]
    sheets.write_csv(table[first + [name for name in table if name not in first]], path)


def write_xlsx(result: Result, path: Path) -> None:
    """Write a workbook with a sheet for each table, the items to order, and what made the plan."""
    bill = bill_of(service := service_of(result))
    items = items_of(service)
    total = DataFrame([{"item": "Total", "cost": math.fsum(items["cost"])}])
    tables = {
        "Facilities": concat([bill.facilities, _total(bill).assign(facility="Total")]),
        "Clients": bill.clients,
        "Summary": DataFrame(_summary(result, items), columns=["item", "value"]),
        "Items": concat([items.astype(object), total]),
        "Trenches": bill.trenches,
    }
    sheets.write_xlsx(tables, path)


def _summary(result: Result, items: DataFrame) -> list[tuple[str, Any]]:
    instance = result.instance
    facts = {"instance": instance.name, "method": result.method, "status": result.status}
    figures = {"cost": result.cost, "bound": result.bound, "gap": result.gap}
    settings: dict[str, Any] = {"command": result.command, "seed": result.seed, "p": instance.p}
    settings |= {"max_distance": instance.max_distance}
    prices = [
        (
            f"price of {item}{f' ({name})' * isinstance(name, str)}, per {unit}".removesuffix(
                ", per each"
            ),
            price,
        )
        for item, name, unit, _, price, _ in items.itertuples(index=False)
        if item not in ("facility", "client left out")
    ]
    notes = [("note", note) for note in (*instance.notes, *result.notes)]
    stated = [(name, value) for name, value in settings.items() if value is not None]
    return [*facts.items(), *figures.items(), *stated, *prices, *notes]


def _total(bill: Bill) -> DataFrame:
    numbers = bill.facilities.select_dtypes("number")
    total = {name: math.fsum(column) for name, column in numbers.items()}
    if "unserved_cost" in bill.clients:
        total["unserved_cost"] = math.fsum(bill.clients["unserved_cost"])
        total["cost"] = total.get("cost", 0.0) + total["unserved_cost"]
    return DataFrame([total])
