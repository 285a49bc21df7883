"""The paper's integer program as an LP or MPS file, for other solvers.

Ids may hold any character, so names use numbers: 0 is the root, and the nodes count from 1 in the
instance's order. The variables are ``x_I_J`` and ``f_K_I_J``, and a further parallel edge adds
``_2``, ``_3`` and so on. The rows of (2.5), say, are ``c25_1`` onward. Side constraints add
``u_K`` for an optional client and ``z_T_I_J`` for a cable type.
"""

import re
from collections import Counter
from pathlib import Path

from pctli.core.highs import Highs, Program
from pctli.core.network import Columns, columns_of, network_of
from pctli.problem import Instance
from pctli.solver.mip.side_constraints import ExtendedModel, full_model


def write_model(instance: Instance, path: Path) -> None:
    """Write the full model, in the format that the extension names."""
    model = full_model(instance, network := network_of(instance))
    highs = Highs(Program(model.cost, *model.rows(), model.binaries))
    highs.write(path, _variable_names(model, columns_of(network)), _row_names(model))
    if path.suffix.lower() == ".lp":
        _make_portable(path)


def _make_portable(path: Path) -> None:
    """Rewrite what HiGHS writes and other solvers misread.

    CBC takes ``bin``, ``gen`` and ``semi`` for variables, and then solves the relaxation in
    silence. GLPK refuses an objective or a row with no term.
    """
    text = path.read_bytes()
    [variable] = re.findall(rb"\nbounds\n\W*(?:\d\S* <= )?([a-z]\w*)", text)
    text = re.sub(rb"(?m)^( \w+:) *(?=[<>=]|\nst$)", rb"\1 0 %b " % variable, text)
    rows, _, binaries = text.rpartition(b"\nbin\n")
    with path.open("wb") as file:
        file.writelines([rows, b"\nbinary\n", binaries.replace(b"gen\nsemi\n", b"")])


def _variable_names(model: ExtendedModel, columns: Columns) -> list[str]:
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


def _row_names(model: ExtendedModel) -> list[str]:
    prefixes = ("c" + block.number.replace(".", "").replace(" ", "_") for block in model.blocks)
    sizes = (len(block.limit) for block in model.blocks)
    blocks = zip(prefixes, sizes, strict=True)
    return [f"{prefix}_{row}" for prefix, size in blocks for row in range(1, size + 1)]
