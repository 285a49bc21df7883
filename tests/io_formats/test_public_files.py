"""Other people's files, against their published figures."""

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay
from scipy.spatial.distance import pdist, squareform

import pctli
from tests.truth import DATA, needs_data

pytestmark = needs_data

#: The optimal length that TSPLIB publishes, and a tour that attains it.
TOURS = {
    "ulysses22": (7013, "1 14 13 12 7 6 15 5 11 9 10 19 20 21 16 3 2 17 22 4 18 8"),
    "gr17": (2085, "1 4 13 7 8 6 17 14 15 3 11 10 2 5 9 12 16"),
}
ROUNDINGS = {
    "att48": lambda d: np.ceil(d / np.sqrt(10)),
    "dsj1000": np.ceil,
    **dict.fromkeys(("berlin52", "kroA100", "pr1002"), lambda d: np.floor(d + 0.5)),
}


def spanning_cost(name):
    return pctli.solve(pctli.read(DATA / "tsplib" / f"{name}.tsp", cable_price=0), "mod-prim").cost


def coordinates(name):
    text = (DATA / "tsplib" / f"{name}.tsp").read_text().partition("NODE_COORD_SECTION")[2]
    return np.array(text.replace("EOF", "").split(), float).reshape(-1, 3)[:, 1:]


@pytest.mark.parametrize(
    ("file", "options", "optimum"),
    [
        ("orlib/pmed1.txt", {}, 5819),
        ("orlib/cap71.txt", {}, 932615.75),
        ("stp/b01.stp", {}, 82),
        ("ufllib/gap-a/332GapAS.txt", {"p": 30}, 417.5),
    ],
)
def test_known_optima(file, options, optimum):
    result = pctli.solve(pctli.read(DATA / file, **options), "exact")
    assert (result.status, result.cost) == ("optimal", pytest.approx(optimum, rel=1e-12))


@pytest.mark.parametrize("name", ROUNDINGS)
def test_free_cable_gives_scipys_minimum_spanning_tree(name):
    lengths = squareform(ROUNDINGS[name](pdist(coordinates(name))))
    assert spanning_cost(name) == minimum_spanning_tree(lengths).sum()


@pytest.mark.parametrize("name", ["usa13509", "d15112"])
def test_so_it_does_where_only_a_triangulation_can_tell(name):
    points = coordinates(name)
    start, ends = Delaunay(points).vertex_neighbor_vertices
    steps = points.repeat(np.diff(start), axis=0) - points[ends]
    lengths = csr_array((np.floor(np.hypot(*steps.T) + 0.5), ends, start))
    assert spanning_cost(name) == minimum_spanning_tree(lengths).sum()


@pytest.mark.parametrize("name", TOURS)
def test_an_optimal_tour_has_its_published_length(name):
    instance = pctli.read(DATA / "tsplib" / f"{name}.tsp")
    ends = map(frozenset, zip(instance.tail + 1, instance.head + 1, strict=True))
    length = dict(zip(ends, instance.length, strict=True))
    stops = list(map(int, TOURS[name][1].split()))
    legs = zip(stops, np.roll(stops, 1), strict=True)
    assert sum(length[frozenset(leg)] for leg in legs) == TOURS[name][0]


@pytest.mark.parametrize(
    "pattern",
    [
        "tsplib/*",
        "stp/*.stp",
        "stp/*.gr",
        "sites/dudgeon*",
        "sites/leona*",
        "sites/*link.csv",
        "*/*.graphml",
    ],
)
def test_every_file_gives_a_checked_plan(pattern):
    paths = sorted(DATA.glob(pattern))
    assert paths
    for path in paths:
        nodes = path.with_name("lima_gmns_node.csv") if "link" in path.name else None
        instance = pctli.read(path, nodes=nodes, columns=nodes and {"max_cables": ""})
        result = pctli.solve(instance, "mod-prim")
        assert pctli.check(instance, result.plan).cost == result.cost > 0
