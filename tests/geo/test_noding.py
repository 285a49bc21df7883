import numpy as np
import pytest
import shapely
from pytest import approx
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import pctli
from pctli import InputError
from pctli.geometry.courses import courses_of
from tests.geo.drawing import frame, lines, tee


def pieces(instance):
    size, ends = instance.node_count, (instance.tail, instance.head)
    return connected_components(csr_array((instance.length + 1, ends), (size, size)), False)[0]


def test_a_line_that_ends_on_another_splits_it():
    assert sorted(pctli.from_streets(tee()).length) == approx([100, 100, 100], rel=1e-5)


def test_lines_are_joined_at_a_shared_vertex_but_not_where_they_only_cross():
    along = [(0, 0), (50, 0), (100, 0)]
    assert pieces(pctli.from_streets(lines(along, [(50, -9), (50, 0), (50, 9)]))) == 1
    assert pieces(pctli.from_streets(lines(along, [(50, -9), (50.2, 0.1), (50, 9)]))) == 1
    assert pieces(pctli.from_streets(lines(along, [(50, -9), (50, 9)]))) == 2


@pytest.mark.parametrize("crs", ["EPSG:25832", "EPSG:4326", "EPSG:3857"])
@pytest.mark.parametrize(
    ("gap", "tolerance", "expected"), [(0.45, None, 1), (0.55, None, 2), (3, 4, 1), (0.01, 0, 2)]
)
def test_the_tolerance_is_in_metres_on_the_ground(crs, gap, tolerance, expected):
    streets = lines([(0, 0), (200, 0)], [(100, 100), (100, gap)]).to_crs(crs)
    instance = pctli.from_streets(streets, tolerance=tolerance)
    assert pieces(instance) == expected
    assert instance.length.sum() == approx(300 if expected == 1 else 300 - gap, rel=1e-5)


def test_a_line_that_overshoots_a_little_is_joined():
    assert pieces(pctli.from_streets(lines([(0, 0), (200, 0)], [(100, 100), (100, -0.3)]))) == 1


def test_a_line_may_end_on_itself():
    instance = pctli.from_streets(lines([(0, 0), (100, 0), (100, 50), (50, 50), (50, 0)]))
    assert sorted(instance.length) == approx([50, 200], rel=1e-5)


def test_vertices_closer_than_the_tolerance_cut_no_corners():
    fine = tee().segmentize(0.1)
    assert sorted(pctli.from_streets(fine).length) == approx([100, 100, 100], rel=1e-5)


def test_parts_heights_repeated_points_and_other_features_do_no_harm():
    both = shapely.MultiLineString([[(0, 0), (0, 0), (200, 0)], [(100, 100), (100, 0)]])
    stub, point = shapely.LineString([(5, 5), (5, 5)]), shapely.Point(1, 1)
    streets = frame([shapely.GeometryCollection([both, point]), stub, point, None])
    instance = pctli.from_streets(streets.force_3d(7))
    assert sorted(instance.length) == approx([100, 100, 100], rel=1e-5)
    assert "Left out 3 features" in " ".join(instance.notes)


def test_a_tolerance_that_blurs_the_map_is_refused():
    with pytest.raises(InputError, match="lower --tolerance"):
        pctli.from_streets(tee().segmentize(0.1), tolerance=500)


@pytest.mark.parametrize("seed", range(25))
def test_random_lines_fall_into_the_pieces_that_pairwise_distances_give(seed):
    rng = np.random.default_rng(seed)
    drawn = shapely.linestrings(rng.uniform(0, 300, (15, 1, 2)) + rng.normal(0, 40, (15, 3, 2)))
    vertices, ends = shapely.extract_unique_points(drawn), shapely.boundary(drawn)
    near = np.minimum(
        shapely.distance(vertices[:, None], vertices), shapely.distance(ends[:, None], drawn)
    )
    instance = pctli.from_streets(frame(drawn, crs=None), tolerance=8)
    assert pieces(instance) == connected_components(near <= 8, directed=False)[0]
    courses = courses_of(instance, np.arange(instance.edge_count))
    edges = shapely.linestrings(courses.points, indices=courses.owners)
    assert shapely.length(edges) == approx(instance.length)
    assert shapely.union_all(edges).buffer(1e-4).contains(frame(drawn).union_all())
