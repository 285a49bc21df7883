"""The paper's integer program as an LP or MPS file, for other solvers.

Ids may hold any character, so names use numbers: 0 is the root, and the nodes count from 1 in the
instance's order. The variables are ``x_I_J`` and ``f_K_I_J``, and a further parallel edge adds
``_2``, ``_3`` and so on. The rows of (2.5), say, are ``c25_1`` onward. Side constraints add
``u_K`` for an optional client and ``z_T_I_J`` for a cable type.
"""

from collections import Counter
from pathlib import Path

import highspy

from pctli.core.columns import Columns, columns_of
from pctli.core.network import network_of
from pctli.paper.model import Model
from pctli.problem.instance import Instance
from pctli.solver.mip.extended_model import full_model
from pctli.solver.mip.solvers import Compiled, load_highs


def write_model(instance: Instance, path: Path) -> None:
    """Write the full model, in the format that the extension names."""
    model = full_model(instance, network := network_of(instance))
    highs = load_highs(Compiled(model.cost, *model.rows(), model.binaries))
    named = highs.getLp()
    named.col_names_ = _variable_names(model, columns_of(network))
    named.row_names_ = _row_names(model)
    highs.passModel(named)
    if highs.writeModel(str(path)) == highspy.HighsStatus.kError:
        raise OSError("HiGHS could not write it")
    with path.open("rb") as file:  # HiGHS does not notice a full disk
        file.seek(-10, 2)
        if not file.read().strip().lower().endswith((b"end", b"endata")):
            raise OSError("the disk is full")


def _variable_names(model: Model, columns: Columns) -> list[str]:
    arcs, seen = {}, Counter[str]()
    for column in model.columns.tolist():
        seen[name := f"{columns.tail[column] + 1}_{columns.head[column] + 1}"] += 1
        arcs[column] = name if seen[name] == 1 else f"{name}_{seen[name]}"
    pairs = zip(model.pair_client.tolist(), model.pair_column.tolist(), strict=True)
    return [
        *(f"x_{arc}" for arc in arcs.values()),
        *(f"u_{k + 1}" for k in model.optional.tolist()),
        *(f"z_{kind + 1}_{arcs[at]}" for at, kind in model.typed.tolist()),
        *(f"f_{k + 1}_{arcs[at]}" for k, at in pairs),
    ]


def _row_names(model: Model) -> list[str]:
    prefixes = ("c" + block.number.replace(".", "").replace(" ", "_") for block in model.blocks)
    sizes = (len(block.limit) for block in model.blocks)
    blocks = zip(prefixes, sizes, strict=True)
    return [f"{prefix}_{row}" for prefix, size in blocks for row in range(1, size + 1)]
