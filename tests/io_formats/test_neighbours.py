"""Large point sets, against the complete graph of their points."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial.distance import pdist, squareform

import pctli
from pctli.geometry.spanning_tree import spanning_links
from pctli.io.draft import COMPLETE_UP_TO
from tests.marks import warnings_are_errors

SIZE = COMPLETE_UP_TO + 76
RNG = np.random.default_rng(0)
TURN = np.linspace(0, 2 * np.pi, SIZE, endpoint=False)
CLOUDS = {
    "plane": RNG.random((SIZE, 2)),
    "space": RNG.random((SIZE, 3)),
    "line": np.outer(RNG.random(SIZE), [1, 2]),
    "line in space": np.outer(RNG.random(SIZE), [1, 2, 3]),
    "plane in space": RNG.random((SIZE, 2)) @ [[1, 0, 1], [0, 1, 1]],
    "grid": np.column_stack(np.divmod(np.arange(SIZE), 24)),
    "circle": np.column_stack([np.cos(TURN), np.sin(TURN)]),
    "coincident": RNG.integers(0, 5, (SIZE, 2)),
    "two places": np.repeat([[0, 0], [1, 1]], SIZE // 2, axis=0),
    "one place": np.ones((SIZE, 3)),
    "far clusters": RNG.random((12, 2)).repeat(48, 0) * 1e9 + RNG.random((SIZE, 2)) * 1e-3,
}


def tree_lengths(matrix):
    """The sorted lengths of a minimum spanning tree, the same for all such trees."""
    lengths = np.sort(minimum_spanning_tree(matrix).data)
    assert len(lengths) == matrix.shape[0] - 1
    return lengths


def tree_of(instance):
    shape = (instance.node_count,) * 2
    return tree_lengths(coo_array((instance.length + 1, (instance.tail, instance.head)), shape))


@warnings_are_errors
@pytest.mark.parametrize("ratio", [0, 10])
@pytest.mark.parametrize("cloud", CLOUDS)
def test_the_neighbour_graph_is_sparse_and_holds_the_minimum_spanning_tree(cloud, ratio):
    instance = pctli.from_points(CLOUDS[cloud], ratio=ratio, p=3)
    assert instance.neighbour_graph
    assert instance.edge_count < 25 * SIZE
    # scipy reads 0 as no edge, so both sides add 1 to every length.
    complete = tree_lengths(squareform(pdist(CLOUDS[cloud]) + 1))
    np.testing.assert_allclose(tree_of(instance), complete, rtol=1e-12)


@pytest.mark.parametrize("norm", [1, 2, np.inf])
@pytest.mark.parametrize("size", [2, 17, 33, 300])
def test_spanning_links_are_exact_under_every_norm(size, norm):
    points = np.random.default_rng(size).integers(0, 12, (size, 3)) ** 3.0
    lengths = squareform(pdist(points, "minkowski", p=norm) + 1)
    kept = np.zeros_like(lengths)
    links = tuple(spanning_links(points, norm).T)
    kept[links] = lengths[links]
    np.testing.assert_equal(tree_lengths(kept), tree_lengths(lengths))


def test_points_all_over_the_globe():
    points = np.random.default_rng(1).uniform([-180, -90], [180, 90], (SIZE, 2))
    sparse, complete = (pctli.from_points(points, crs=4326, all_links=a) for a in (False, True))
    assert not complete.neighbour_graph
    np.testing.assert_allclose(tree_of(sparse), tree_of(complete))


def test_with_free_trenches_every_point_gets_a_straight_cable():
    points = CLOUDS["plane"]
    result = pctli.solve(pctli.from_points(points, facilities="5", trench_price=0), "mod-prim")
    assert result.cost == pytest.approx(np.linalg.norm(points - points[5], axis=1).sum())


def test_a_plan_from_elsewhere_may_use_any_link():
    chain = pctli.Plan(["0"], [(node, node + 1) for node in range(SIZE - 1)])
    instance = pctli.from_points(CLOUDS["plane"], ratio=0, plan=chain)
    length = np.linalg.norm(np.diff(CLOUDS["plane"], axis=0), axis=1).sum()
    assert pctli.check(instance, chain).cost == pytest.approx(length)


def test_all_links_past_the_maximum_are_refused_before_they_are_built():
    with pytest.raises(pctli.InputError, match="more than the maximum"):
        pctli.from_points(np.zeros((20_000, 2)), all_links=True)
