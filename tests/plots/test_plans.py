import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure

import pctli
from pctli.geometry.ground import is_spatial
from pctli.plots import plot_convergence, plot_network, plot_plan
from pctli.plots.layout import network_layout, with_places
from pctli.plots.marks import shades
from pctli.problem import service_of
from tests.geo.drawing import depot, homes, lines
from tests.marks import warnings_are_errors
from tests.truth import random_instance, seven_nodes

pytestmark = warnings_are_errors


def axes(**options):
    return Figure((3, 3), dpi=40).add_subplot(**options)


def test_widths_grow_evenly_with_the_cable_count():
    instance = seven_nodes(1).replace(coordinates=np.c_[np.arange(7), np.arange(7) ** 2])
    plan = pctli.Plan("1", ["12", "24", "45", "56", "67", "73"])
    ax = plot_plan((instance, plan), axes(), network=False)
    widths = {
        line.get_xdata().sum(): line.get_linewidth()
        for line in ax.lines
        if line.get_linestyle() == "-"
    }
    steps = np.diff([widths[int(a) + int(b) - 2] for a, b in plan.trenches])
    assert steps == pytest.approx(steps.mean(), abs=0.06)
    assert steps.max() < -0.5


def test_the_picture_follows_the_street_and_frames_the_plan():
    far = [[(200 + 100 * n, 0), (300 + 100 * n, 0)] for n in range(50)]
    instance = pctli.from_streets(lines([(0, 0), (50, 300), (200, 0)], *far), homes(), depot())
    ax = plot_plan(pctli.solve(instance, "mod-prim"), axes())
    assert ax.dataLim.height == pytest.approx(320)
    assert ax.dataLim.width < 300


@pytest.mark.parametrize("seed", range(12))
def test_any_network_and_plan_can_be_drawn(seed):
    instance = random_instance(seed, *[(None, None), (70, 400)][seed % 2]).replace(
        p=None, exactly=False
    )
    assert np.isfinite(network_layout(instance)).all()
    plot_network(instance, axes()).figure.draw_without_rendering()
    if (result := pctli.solve(instance, "mod-prim")).plan:
        service = service_of(result)
        places = with_places(service).coordinates[service.costing.order]
        assert len(np.unique(places.round(6), axis=0)) == len(places)
        plot_plan(result, axes()).figure.draw_without_rendering()


def test_neighbouring_trees_differ_in_colour():
    places = np.c_[np.arange(21) % 7 * 3 + np.arange(21) // 7, np.zeros(21)]
    ids = list(map(str, range(21)))
    apart = pctli.Instance(ids=ids, demand=1, opening=0, tail=[], head=[], trench=[], cable=[])
    shade = shades(service_of((apart.replace(coordinates=places), pctli.Plan(ids, []))))
    assert np.diff(shade[np.argsort(places[:, 0])]).all()


def test_heights_are_drawn_where_they_matter():
    places = np.random.default_rng(0).random((7, 3))
    instance = seven_nodes(1).replace(coordinates=places)
    assert is_spatial(instance)
    assert not is_spatial(instance.replace(coordinates=places * [1, 1, 0.01]))
    ax = plot_plan(pctli.solve(instance, "mod-prim"), axes(projection="3d"))
    assert {z for line in ax.lines for z in line.get_data_3d()[2]} >= set(places[:, 2])


def test_names_are_never_mathematics_and_settings_stay():
    before, name = dict(mpl.rcParams), r"$\oops$ \$1"
    instance = seven_nodes(1).replace(name=name, labels=[name] * 7)
    result = pctli.solve(instance, "mod-prim")
    for ax in (
        plot_network(instance, axes()),
        plot_plan(result, axes()),
        plot_convergence({name: result}, axes()),
    ):
        ax.figure.draw_without_rendering()  # as mathematics, \oops would raise
    assert dict(mpl.rcParams) == before


def test_convergence_ends_at_the_cost_and_the_bound():
    result = pctli.solve(seven_nodes(1), "lagrangian", iterations=20)
    cost, bound = plot_convergence(result, axes(), x="iteration").lines
    assert (cost.get_ydata()[-1], bound.get_ydata()[-1]) == (result.cost, result.bound)
