import math

import pandas as pd
import pytest
from pytest import approx

import pctli
from pctli import InputError
from pctli.cli import main
from tests.truth import enumerated_optimum, random_instance, seven_nodes


def anywhere():
    instance = seven_nodes(1)
    return instance.replace(opening=45, length=instance.cable)


@pytest.mark.parametrize("exactly", [False, True])
def test_cost_against_p_is_the_optimum_for_each(exactly):
    instance = anywhere().replace(exactly=exactly)
    table = pctli.cost_curve(instance, p=[6, 1, 3, 3], method="exact").table
    assert list(table["p"]) == [1, 3, 6]
    assert list(table["cost"]) == [enumerated_optimum(instance.replace(p=p)) for p in (1, 3, 6)]
    assert list(table["cost"]) == approx(list(table[["opening", "trench", "cable"]].sum(axis=1)))


def test_cost_against_the_cable_price_meets_the_known_optima():
    instance = seven_nodes(1).replace(length=seven_nodes(1).cable)
    table = pctli.cost_curve(instance, cable_price=[2, 1, 0.2], method="exact").table
    assert list(table["cost"]) == approx([1510 / 5, 688, 575 * 2])


@pytest.mark.parametrize("seed", range(10))
def test_even_a_weak_method_gives_monotone_curves(seed):
    instance = random_instance(seed, 30, 200)
    instance = instance.replace(length=instance.cable, exactly=False)
    weak = {"method": "brkga", "iterations": 1}
    by_p = pctli.cost_curve(instance, **weak).table["cost"].dropna()
    by_price = pctli.cost_curve(instance, cable_price=[1, 1.01, 1.02, 1.03], **weak).table["cost"]
    assert by_p.is_monotonic_decreasing
    assert by_price.dropna().is_monotonic_increasing


def test_a_p_that_is_too_small_is_a_row_without_a_cost():
    apart = anywhere().replace(tail=[0], head=[1], trench=1, cable=1, length=1)
    curve = pctli.cost_curve(apart, p=[5, 6], method="mod-prim")
    assert list(curve.table["status"]) == ["infeasible", "feasible"]
    assert math.isnan(curve.table["cost"][0])
    assert "<table" in curve._repr_html_() and "data:image/png" in curve._repr_html_()


@pytest.mark.parametrize(
    "options",
    [
        {"p": 3},
        {"p": []},
        {"p": [0]},
        {"p": [1.5]},
        {"p": range(1, 10**12)},
        {"cable_price": [math.nan]},
        {"p": [1], "cable_price": [1]},
    ],
)
def test_bad_values_are_refused(options):
    with pytest.raises(InputError):
        pctli.cost_curve(anywhere(), **options)


def run(tmp_path, *arguments):
    pctli.write(anywhere(), tmp_path / "seven.json")
    with pytest.raises(SystemExit) as stop:
        main(["curve", str(tmp_path / "seven.json"), "--method", "exact", *map(str, arguments)])
    return stop.value.code


def test_the_command_prints_and_writes_the_table_and_the_figure(tmp_path, capsys):
    outputs = [part for name in ("c.csv", "c.xlsx", "c.png") for part in ("-o", tmp_path / name)]
    assert run(tmp_path, "-p", "1..2,4", *outputs) == 0
    optima = [enumerated_optimum(anywhere().replace(p=p)) for p in (1, 2, 4)]
    assert list(pd.read_csv(tmp_path / "c.csv")["cost"]) == optima
    assert list(pd.read_excel(tmp_path / "c.xlsx")["cost"]) == optima
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    assert [float(line.split()[3]) for line in capsys.readouterr().out.splitlines()[1:]] == optima
    assert run(tmp_path, "-p", "2", "--cable-price", "0,1") == 0
    assert float(capsys.readouterr().out.splitlines()[-1].split()[3]) == optima[1]


@pytest.mark.parametrize("line", ["-p 3..1", "-p x", "-p 1,2 --cable-price 1,2", "-o c.html"])
def test_the_command_refuses_bad_usage(tmp_path, capsys, line):
    assert run(tmp_path, *line.split()) == 2
    assert capsys.readouterr().err.startswith("error:")
