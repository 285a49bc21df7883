"""Which runs solved the same network, and which used the same setting of a method."""

import json
import math
import re
from collections import defaultdict
from typing import Any

import pandas as pd

from pctli.experiments.instances.checksums import checksums
from pctli.experiments.job import DIGEST, FAILED
from pctli.experiments.store.rows import COMPUTED, TAKEN
from pctli.io.options import OPTIONS
from pctli.solver import registry

#: The columns that name a case. Runs on the same case solve the same problem.
CASE = ["class", "instance", "ratio", "p", "reading", "cost_seed", "options"]
#: The reading options that have no column in ``CASE``, and are spelt out in ``options``.
OTHER_OPTIONS = [*(name for name in OPTIONS if name not in (*CASE, "nodes")), "files"]
#: The columns that count a network's parts.
COUNT_COLUMNS = ["nodes", "edges", "candidates"]
_LIMIT_COLUMNS = ["time_limit", "iteration_limit"]

_PRICE_COLUMNS = ["trench_price", "cable_price"]
_MEASURED = ["cost", "bound", "seconds", "cpu_seconds"]
_NUMBERS = ["ratio", "p", "seed", *_MEASURED, "cost_seed", "reference"]
_TEXTS = ["class", "instance", "method", "status", "reading", "checksum", "code", "notebook", "run"]
_TEXTS += [DIGEST]
_DERIVED = {*COMPUTED, "network", "sweep", "gap_percent"}
_RULE_COLUMNS = ["gap_given", "target", "stall"]
_USUAL_RATIO = 0.5  # of the paper's files


def identified(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with normalised values, and with each one's ``network`` and ``setting``.

    ``p`` is infinite where any number of facilities may open. ``setting`` is the method's name,
    followed by the parameters in which its runs differ.
    """
    rows = rows.rename(columns={n: f"{n}_given" for n in COMPUTED - {*scrap_columns(rows)}})
    columns = dict.fromkeys([*rows, *_NUMBERS, *_TEXTS, *_PRICE_COLUMNS, *_LIMIT_COLUMNS])
    runs = rows.reindex(columns=list(columns)).reset_index(drop=True)
    numbers = [*_NUMBERS, *_PRICE_COLUMNS]
    runs[numbers] = runs[numbers].apply(pd.to_numeric, errors="coerce").astype(float)
    runs[_TEXTS] = runs[_TEXTS].astype(object).fillna("").astype(str)
    runs = runs.fillna({"cost_seed": 0, "seed": 0, "p": math.inf})
    runs = runs.astype({"seed": int, "cost_seed": int})
    runs["reading"] = runs["reading"].replace("", "primary")
    _part_parameters_from_traits(runs)
    _unify_prices(runs)
    for name in runs.columns.intersection([*OTHER_OPTIONS, *_LIMIT_COLUMNS]):
        runs[name] = _spelt_column(runs[name])
    for name in parameter_columns(runs):  # as text, 007 is not 7, nor 1.10 the same as 1.1
        runs[name] = _spelt_column(runs[name], keeps_text=True)
    if "exactly" in runs:
        runs["exactly"] = runs["exactly"].replace("False", "")
    runs["options"] = _joined(reading_options(runs))
    _identify_networks(runs)
    runs["setting"] = labels(runs)
    return runs


def spelt(value: Any, keeps_text: bool = False) -> str:
    """Return a value as canonical text: 4, 4.0 and "4" are the same, and a missing one is empty."""
    if value is None or value is pd.NA or value != value:
        return ""
    if keeps_text:
        return re.sub(r"^(-?\d+)\.0$", r"\1", str(value))
    try:
        return repr(float(text := str(value))).removesuffix(".0")
    except ValueError:
        return text


def _spelt_column(values: pd.Series, keeps_text: bool = False) -> pd.Series:
    codes, distinct = pd.factorize(values.astype(object).map(str, na_action="ignore"))
    texts = pd.Series([*(spelt(value, keeps_text) for value in distinct), ""], dtype=str)
    return texts.iloc[codes].set_axis(values.index)  # the code of a missing value is -1


def reading_options(runs: pd.DataFrame) -> pd.DataFrame:
    """Return the columns of ``OTHER_OPTIONS``, as text."""
    options = runs[runs.columns.intersection(OTHER_OPTIONS)].copy()
    if "facilities" in options:  # only a list is the option; a number counts the plan's facilities
        is_list = options["facilities"].str[:1] == "["
        options["facilities"] = options["facilities"].where(is_list, "")
    return options


def scrap_columns(runs: pd.DataFrame) -> list[str]:
    """Return the columns that notebooks recorded."""
    lists = runs["scraps"].dropna().unique() if "scraps" in runs else ()
    return list(dict.fromkeys(name for text in lists if text for name in json.loads(text)))


def trait_columns(runs: pd.DataFrame) -> list[str]:
    """Return the columns that describe a network: its generator's parameters, and its counts."""
    lists = runs["traits"].dropna().unique() if "traits" in runs else ()
    names = dict.fromkeys(name for text in lists for name in text.split())
    return [name for name in names if name not in scrap_columns(runs)]


def parameter_columns(runs: pd.DataFrame) -> list[str]:
    """Return the columns that may hold a parameter of a method or of a notebook."""
    others = [*TAKEN, *_DERIVED, *scrap_columns(runs), *trait_columns(runs)]
    return list(runs.columns.difference(others, sort=False))


def settings_of(runs: pd.DataFrame) -> pd.DataFrame:
    """Return, as text, the values that tell each method's settings apart; the others are empty."""
    names, parts = parameter_columns(runs), []
    for method, own in runs.groupby("method"):
        values, limits = own[[*names, *_LIMIT_COLUMNS, "code"]], _LIMIT_COLUMNS
        if names and method in registry.METHODS and not by_notebook(own).any():
            defaults = registry.parameters_of(str(method))
            limits = [*(name for name in _RULE_COLUMNS if name in names), *limits]
            known = {name: spelt(defaults[name], True) for name in names if name in defaults}
            blanks = {name: {"": default} for name, default in known.items() if default}
            values = own[[*known, *limits, "code"]].replace(blanks)
        distinct = values.nunique()
        # Limits make separate settings only if they differ on one network, not between classes.
        distinct[limits] = values[limits].groupby(own["network"]).nunique().max()
        for name in values.columns.intersection([*registry.PLUG_INS]):
            # With a reader's decoder or rule it is another method, even where it is the only one.
            if method in registry.METHODS and values[name].any():
                distinct[name], distinct["code"] = 2, own.groupby(name)["code"].nunique().max()
        if "sweep" in own and own["run"][own["run"] != ""].duplicated().any():
            values, distinct["sweep"] = values.assign(sweep=own["sweep"]), 2
        parts.append(values[distinct.index[distinct > 1]])
    table = pd.concat(parts).reindex(runs.index).fillna("") if parts else runs[[]]
    return table.rename(columns={f"{name}_given": name for name in COMPUTED})


def labels(runs: pd.DataFrame, values: pd.DataFrame | None = None) -> pd.Series:
    """Name each run's setting, such as ``brkga (population=20)``, by all its values or by some."""
    details = _joined(settings_of(runs) if values is None else values)
    return runs["method"] + (" (" + details + ")").where(details != "", "")


def by_notebook(runs: pd.DataFrame) -> pd.Series:
    """Mark the runs of a sweep over a notebook."""
    return runs["notebook"] == runs["run"] + ".ipynb"


def _joined(values: pd.DataFrame) -> pd.Series:
    rows = (zip(values.columns, row, strict=True) for row in values.to_numpy())
    texts = [", ".join(f"{name}={value}" for name, value in row if value) for row in rows]
    return pd.Series(texts, index=values.index, dtype=str)


def _part_parameters_from_traits(runs: pd.DataFrame) -> None:
    """In another sweep's rows, a column such as ``candidates`` may hold a method's parameter."""
    for name in trait_columns(runs):
        is_trait = runs["traits"].map({t: name in str(t).split() for t in runs["traits"].unique()})
        values = _spelt_column(runs[name], keeps_text=True)
        if (given := values.mask(is_trait, "")).any():
            runs[f"{name}_given"] = given.where(given != "", runs.get(f"{name}_given"))
        runs[name] = values.where(is_trait, "")


def _unify_prices(runs: pd.DataFrame) -> None:
    """Write the prices as a ratio wherever the trench price is 1."""
    unstated = runs["checksum"].isin(checksums().values()) & runs["ratio"].isna()
    trench = runs["trench_price"].mask(unstated & runs["trench_price"].isna(), 1.0)
    cable = runs["cable_price"].mask(unstated & runs["cable_price"].isna(), _USUAL_RATIO)
    is_ratio = (trench == 1) & cable.notna()
    runs["ratio"] = runs["ratio"].mask(is_ratio, cable)
    runs.loc[is_ratio, _PRICE_COLUMNS] = math.nan


def _identify_networks(runs: pd.DataFrame) -> None:
    """Identify each network by its content and how that was read, whatever its file's name."""
    name = runs["class"] + "/" + runs["instance"]
    content = runs["checksum"].where(runs["checksum"] != "", name)
    unnamed = by_notebook(runs) & (runs["checksum"] == "")  # the notebook made its own network
    content = content.mask(unnamed, runs.get("network")).astype(object).fillna("").astype(str)
    reading = runs[[name for name in CASE[2:] if name != "p"]].apply(_spelt_column)
    read_as = _joined(reading).astype(str) if len(runs) else content

    # A run that failed may not have got as far as its network, or the p that its file gives.
    is_lost = (runs["status"] == FAILED) | (by_notebook(runs) & runs["cost"].isna())
    made_from = read_as + runs["p"].astype(str) + " " + runs["seed"].astype(str)
    content = _recovered(runs, content, "", is_lost & unnamed, made_from.where(unnamed, ""))
    content = content.mask(content == "", runs["run"])
    is_lost &= ~runs["checksum"].isin(checksums().values())  # the paper's files give no p
    p = _recovered(runs, runs["p"], math.inf, is_lost, content + read_as)
    runs["p"] = p.astype(int) if (p < math.inf).all() else p

    given = content + " " + read_as + " " + _spelt_column(p)
    is_lost |= by_notebook(runs) & (runs["status"] == "done")
    digest = _recovered(runs, runs[DIGEST], "", is_lost & ~unnamed, given)
    runs["file"] = content
    runs["network"] = given.where(digest == "", content + " " + read_as + " " + digest)
    # Cases are keyed by name, so different networks of one name also get part of a digest.
    shares_name = content.groupby(name).transform("nunique") > 1
    is_reread = digest.groupby(given).transform("nunique") > 1
    extra = pd.DataFrame({"content": content.str[:8].where(shares_name, "")})
    extra["network"] = digest.str[:8].where(is_reread, "")
    runs["options"] = (runs["options"] + ", " + _joined(extra)).str.strip(", ")


def _recovered(
    runs: pd.DataFrame, values: pd.Series, blank: Any, is_lost: pd.Series, alike: pd.Series
) -> pd.Series:
    """Fill in a lost value, where the runs that are ``alike`` have just one that its setting lacks.

    Those of its own sweep are asked first, and any of them that is truly blank leaves it so.
    """
    if not (is_lost := is_lost & (values == blank)).any():
        return values
    names = ["sweep", "method", "seed", *_LIMIT_COLUMNS, *parameter_columns(runs)]
    whose = runs.reindex(columns=names).astype(object).fillna("").itertuples(index=False, name=None)
    rows, seen = list(zip(whose, alike, values, is_lost, strict=True)), defaultdict(set)
    for who, kind, value, _ in (row for row in rows if not row[3]):
        for group in ((kind,), (kind, who[0]), (kind, *who)):
            seen[group].add(value)
    found = []
    for who, kind, value, lost in rows:
        choices = (seen[kind, who[0]] or seen[kind,]) - seen[kind, *who] if lost else {value}
        found.append(choices.pop() if len(choices) == 1 else blank)
    return pd.Series(found, values.index, values.dtype)
