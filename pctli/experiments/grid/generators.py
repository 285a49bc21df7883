"""The networks of a grid's key ``generate``: from our families, or from a reader's own file."""

import hashlib
import inspect
import random
import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pctli._util import InputError, check_choices
from pctli.experiments.grid.axes import (
    checked_keys,
    for_parameter,
    listed,
    located,
    points,
    serialisable,
    typed,
    with_own_keys,
)
from pctli.experiments.grid.grid_file import resolved
from pctli.experiments.instances import FAMILIES
from pctli.experiments.runtime.parameters_cell import Parameter
from pctli.experiments.source import InstanceSource
from pctli.io import write
from pctli.problem import Instance
from pctli.solver.own_code import is_file, own_code
from pctli.solver.registry import hints_of, keywords_of

_SIGNATURE = "generate", "seed, *, parameter=default"


def generated(recipe: Any, folder: Path) -> Iterator[InstanceSource]:
    """Yield each family's networks. A parameter varies only the families that have it."""
    if not isinstance(recipe, Mapping) or "families" not in recipe:
        raise InputError("generate must be like {families: [gap-a], seeds: [0, 1], size: 40}")
    entries = [
        (located(f, folder), own) for f, own in with_own_keys("families", recipe["families"])
    ]
    declared = {family: _parameters_of(family) for family, _ in entries}
    names = [name for parameters in declared.values() for name in parameters]
    recipe = checked_keys(recipe, dict.fromkeys(["families", "seeds", *names]), "generate")
    for family, own in entries:
        known = declared[family]
        given = {"seeds": 0} | recipe | checked_keys(own, ["seeds", *known], Path(family).stem)
        axes = {
            "seed": [typed("a seed", s, int) for s in listed("seeds", resolved(given["seeds"]))]
        }
        for name in (name for name in known if name in given):
            axes[name] = [for_parameter(known[name], one) for one in listed(name, given[name])]
        for point in points(axes):
            seed = point.pop("seed")
            values = {name: known[name].converted(v) for name, v in serialisable(point).items()}
            if is_file(family):
                yield _from_file(family, seed, values, known)
            else:
                yield InstanceSource.generated(family, seed, **values)


def _parameters_of(family: str) -> dict[str, Parameter]:
    if not is_file(family):
        check_choices("family", [family], FAMILIES)
        names = ["size", "candidates"] if family == "plane" else ["size"]
        return {name: Parameter.of(name, None, int) for name in names}
    function = own_code(family).function(*_SIGNATURE)
    hints = hints_of(function)
    return {k: Parameter.of(k, v, hints.get(k)) for k, v in keywords_of(function).items()}


def _from_file(
    path: str, seed: int, values: dict[str, Any], known: dict[str, Parameter]
) -> InstanceSource:
    """Generate a network here, once. It then travels as an instance file, as any other does."""
    code, stem = own_code(path), Path(path).stem
    defaults = {name: one.default for name, one in known.items()}
    for name in (n for n in defaults.keys() - values if defaults[n] is inspect.Parameter.empty):
        raise InputError(f"{stem} needs a value of {name!r}, which has no default")
    words = "".join(f"-{name}={v}" for name, v in values.items() if repr(v) != repr(defaults[name]))
    if not re.fullmatch(r"[a-z0-9_.=-]{0,80}", words):  # it must be a file's name on any system
        words = f"-{hashlib.sha256(words.encode()).hexdigest()[:8]}"
    generate, name = code.function(*_SIGNATURE), f"{stem}{words}-s{seed}"
    states: Any = random.getstate(), np.random.get_state()
    try:
        random.seed(seed)  # a generator that uses the global ones must give the same network again
        np.random.seed(seed % 2**32)
        with code.running():
            if not isinstance(instance := generate(seed, **values), Instance):
                raise InputError(f"generate must return an Instance, not {type(instance).__name__}")
    except InputError as error:
        raise InputError(f"{error} (for {name})") from error
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])
    file = Path(tempfile.mkdtemp(prefix="pctli-"), f"{name}.json")
    write(instance.replace(name=name), file)
    plain = {k: v for k, v in defaults.items() if isinstance(v, int | float | str)}
    recipe = plain | values | {"family": Path(path).name, "seed": seed}
    source = replace(InstanceSource.of_file(file, {}), family=stem, recipe=recipe)
    weakref.finalize(source, shutil.rmtree, file.parent, ignore_errors=True)
    return source
