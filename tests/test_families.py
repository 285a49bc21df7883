import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pctli
from pctli.experiments.instances import FAMILIES, generate
from pctli.experiments.instances.protocol import P_VALUES, sample
from tests.truth import DATA, needs_data

#: Facilities, edges, and the links of each facility and of each client where these are fixed.
PUBLISHED = {
    "chess": (144, 1296, 9, 9),
    "fp_11": (133, 1596, 12, 12),
    "gap-a": (100, 1000, None, 10),
    "gap-b": (100, 1000, 10, None),
    "gap-c": (100, 1000, 10, 10),
    "pc": (128, 1024, 8, 8),
    "fp_17": (307, 5526, 18, 18),
}


def links(instance):
    side = len(instance.candidates)
    matrix = np.zeros((side, side), dtype=int)
    np.add.at(matrix, (instance.tail, instance.head - side), 1)
    return matrix


def graph(instance):
    network = nx.empty_graph(instance.node_count)
    network.add_edges_from(zip(instance.tail.tolist(), instance.head.tolist(), strict=True))
    return network


@pytest.mark.parametrize("family", PUBLISHED)
def test_a_family_has_the_published_shape(family):
    facilities, edges, *degrees = PUBLISHED[family]
    instance = generate(family, 3, ratio=0.25)
    assert (instance.node_count, instance.edge_count) == (2 * facilities, edges)
    assert P_VALUES[family] == tuple(facilities * share // 100 for share in (10, 20, 30))
    for degree, found in zip(
        degrees, (links(instance).sum(1), links(instance).sum(0)), strict=True
    ):
        assert set(found) == {degree} if degree else len(set(found)) > 1
    assert set(instance.trench) == set(instance.opening[:facilities]) == {1, 2, 3, 4, 5}
    assert np.array_equal(instance.cable, instance.trench / 4)


@pytest.mark.parametrize("size", [14, 26, 62, 114, 266])
def test_two_lines_of_a_projective_plane_meet_in_one_point(size):
    matrix = links(generate("fp_11", size=size))
    assert len(matrix) == size // 2
    assert set((matrix @ matrix.T)[~np.eye(len(matrix), dtype=bool)]) == {1}


@needs_data
@pytest.mark.parametrize("family", ["chess", "fp_11", "pc", "fp_17"])
def test_a_fixed_structure_has_the_real_file_s_spectrum(family):
    real = sample(1, [family])[0].read(DATA)
    ours, theirs = (np.linalg.svdvals(links(each)) for each in (generate(family), real))
    assert ours == pytest.approx(theirs, abs=1e-6)


@settings(max_examples=60)
@given(st.sampled_from(list(FAMILIES)), st.integers(0, 10**20), st.integers(0, 60))
def test_a_seed_gives_one_simple_connected_network_at_any_prices(family, seed, extra):
    size = FAMILIES[family].least + extra
    instance, again = (
        generate(family, seed, size=size),
        generate(family, seed, size=size, ratio=2, p=1),
    )
    assert instance.node_count <= size
    assert nx.is_connected(graph(instance))
    assert graph(instance).number_of_edges() == instance.edge_count
    for name in ("tail", "head", "trench", "opening"):
        assert np.array_equal(getattr(instance, name), getattr(again, name))


def test_the_plane_is_planar_and_its_lengths_are_distances():
    instance = generate("plane", 1, size=300, candidates=7, p=2)
    assert (instance.node_count, len(instance.candidates), instance.p) == (300, 7, 2)
    assert nx.is_planar(graph(instance))
    steps = instance.coordinates[instance.tail] - instance.coordinates[instance.head]
    assert instance.trench == pytest.approx(np.linalg.norm(steps, axis=1))
    assert not np.array_equal(instance.coordinates, generate("plane", 2, size=300).coordinates)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"family": "go"}, "no family 'go'"),
        ({"family": "pc", "seed": -1}, "the seed must be"),
        ({"family": "pc", "size": 10**9}, "from 4 to 2,000"),
        ({"family": "fp_11", "size": 12}, "from 14"),
        ({"family": "pc", "ratio": float("nan")}, "the ratio must be"),
        ({"family": "pc", "candidates": 3}, "only plane"),
        ({"family": "plane", "size": 5, "candidates": 6}, "from 1 to 5"),
    ],
)
def test_a_bad_request_is_refused(arguments, cause):
    with pytest.raises(pctli.InputError, match=cause):
        generate(**arguments)


def test_the_hard_family_has_30_recipes_of_200_to_1000_nodes_with_nearly_equal_lengths():
    networks = [generate("hard", seed) for seed in range(30)]
    assert all(200 <= one.node_count <= 1000 and one.p for one in networks)
    assert all(one.trench.max() < 2 * one.trench.min() for one in networks)
    assert len({(one.node_count, one.p, one.trench.sum()) for one in networks}) == 30
    assert generate("hard", 30).node_count == networks[0].node_count
    assert generate("hard", 0, p=7).p == 7
