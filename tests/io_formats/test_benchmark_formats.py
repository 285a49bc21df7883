"""UflLib, OR-Library, TSPLIB and SteinLib, on small files of our own."""

import itertools
import math

import numpy as np
import pytest

import pctli
from pctli import InputError
from tests.truth import enumerated_optimum

UFLLIB = "FILE: small.txt\n2 3 0\n1 3000 0 4 9999\n2 3000 9999 2 1\n"
PMED = "3 3 1\n1 2 9\n2 3 4\n2 1 5\n"
CAP = "2 2\ncapacity 10.\n50 3\n7 1 20\n8\n2 30\n"
STP = """33D32945 STP File, STP Format Version 1.0
SECTION Comment
Name "the end"
END
Section Graph
Nodes 4
Edges 4
E 1 2 9
E 1 4 2
E 2 4 2
E 3 4 2
End
SECTION Terminals
Terminals 2
T 2
T 1
END
EOF
"""
MATRIX = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])


def tsplib(size, weights, section, body, kind="TSP", more=""):
    header = f"NAME : t\nTYPE: {kind}\nDIMENSION : {size}\nEDGE_WEIGHT_TYPE : {weights}\n{more}"
    return f"{header}{section}_SECTION\n{body}\nEOF\n"


def explicit(layout, values, kind="TSP"):
    body = " ".join(map(str, values))
    return tsplib(4, "EXPLICIT", "EDGE_WEIGHT", body, kind, f"EDGE_WEIGHT_FORMAT: {layout}\n")


POINTS = tsplib(2, "EUC_2D", "NODE_COORD", "1 0 0\n2 3 4")


def matrix_in(path):
    instance = pctli.read(path)
    lengths = np.zeros((instance.node_count,) * 2)
    np.add.at(lengths, (instance.tail, instance.head), instance.length)
    return lengths if instance.directed else lengths + lengths.T


@pytest.mark.parametrize("cost_seed", [0, 3])
def test_the_primary_reading_of_ufllib(saved, cost_seed):
    instance = pctli.read(saved(UFLLIB), cost_seed=cost_seed)
    assert instance.ids == ("f1", "f2", "c1", "c2", "c3")
    assert (instance.tail.tolist(), instance.head.tolist()) == ([0, 0, 1, 1], [2, 3, 3, 4])
    assert (instance.trench.tolist(), instance.cable.tolist()) == ([1, 5, 3, 2], [0.5, 2.5, 1.5, 1])
    drawn = np.random.RandomState(7 + cost_seed).randint(1, 6, 2)
    assert instance.opening.tolist() == [*drawn, *[math.inf] * 3]
    assert (instance.p, instance.demand.tolist()) == (None, [1] * 5)


@pytest.mark.parametrize(
    ("reading", "trench", "candidates"),
    [
        ("zeros-kept", [0, 4, 2, 1], 2),
        ("zeros-dropped", [4, 2, 1], 2),
        ("ratio-inverted", [0.25, 1.25, 0.75, 0.5], 2),
        ("all-candidates", [1, 5, 3, 2], 5),
    ],
)
def test_each_other_reading_changes_one_choice(saved, reading, trench, candidates):
    instance = pctli.read(saved(UFLLIB), reading=reading, ratio=0.25)
    assert (instance.trench.tolist(), len(instance.candidates)) == (trench, candidates)


@pytest.mark.parametrize(
    ("text", "optimum"),
    [
        (PMED, 5 + 4),  # the repeated edge counts 5, not 9
        (CAP, 10 + 1 + 2),
        (STP, 2 + 2),
        (STP.partition("END\n")[2].replace("EOF", "SECTION Tree Decomposition\nb 1 2\nEND"), 4),
        (STP.replace("E 2 4 2", "A 4 2 2"), 9),
        (STP.replace("E 2 4 2", "A 4 2 2").replace("T 2", "Root 1\nT 2"), 4),
    ],
)
def test_a_file_means_its_own_problem(saved, text, optimum):
    assert enumerated_optimum(pctli.read(saved(text))) == optimum


@pytest.mark.parametrize(
    ("side", "diagonal", "along"),
    list(itertools.product(("UPPER", "LOWER"), ("", "DIAG_"), ("ROW", "COL"))),
)
def test_every_triangular_layout(saved, side, diagonal, along):
    cells = [(a, b) if along == "ROW" else (b, a) for a in range(4) for b in range(4)]
    kept = [(i, j) for i, j in cells if (diagonal if i == j else (i < j) == (side == "UPPER"))]
    text = explicit(f"{side}_{diagonal}{along}", [MATRIX[cell] for cell in kept])
    np.testing.assert_equal(matrix_in(saved(text)), MATRIX)


def test_full_matrices_symmetric_and_not(saved):
    np.testing.assert_equal(matrix_in(saved(explicit("FULL_MATRIX", MATRIX.flat))), MATRIX)
    uneven = MATRIX + np.triu(MATRIX)
    cells = (uneven + 9999 * np.eye(4)).ravel()
    np.testing.assert_equal(matrix_in(saved(explicit("FULL_MATRIX", cells, "ATSP"))), uneven)
    with pytest.raises(InputError, match="must be ATSP"):
        pctli.read(saved(explicit("FULL_MATRIX", cells)))


@pytest.mark.parametrize(
    ("weights", "point", "length"),
    [
        ("EUC_2D", "1.5 2", 3),  # 2.5 rounds up, not to the even number
        ("EUC_3D", "2 3 6.1", 7),
        ("MAN_2D", "1.3 -2.3", 4),
        ("MAN_3D", "1 2 3.4", 6),
        ("MAX_2D", "1 -2.6", 3),
        ("MAX_3D", "1 2 7.4", 7),
        ("CEIL_2D", "3 4.01", 6),
        ("ATT", "10 0", 4),
        ("ATT", "30 10", 10),
        ("GEO", "0 -1.30", 167),  # a degree and a half of 111.32 km, cut, plus 1
        ("XRAY1", "350 4 5", 1000),
        ("XRAY2", "350 15.3 5", 1020),
    ],
)
def test_every_distance_function(saved, weights, point, length):
    origin = " 0" * len(point.split())
    text = tsplib(2, weights, "NODE_COORD", f"2 {point}\n1{origin}")
    assert pctli.read(saved(text)).length.tolist() == [length]


def test_depots_are_the_candidates(saved):
    sections = "DEMAND_SECTION\n1 4\n2 0\nDEPOT_SECTION\n2\n-1\nEOF"
    instance = pctli.read(
        saved(POINTS.replace("TSP", "CVRP\nCAPACITY: 9").replace("EOF", sections))
    )
    assert (instance.candidates.tolist(), instance.demand.tolist()) == ([1], [4, 0])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (UFLLIB[:-3], "line 4: the data end too early"),
        (UFLLIB.replace("2 3 0", "200000 300000 0"), "end too early"),
        (UFLLIB.replace(" 4 ", " -4 "), "line 3: '-4' is a negative cost"),
        (UFLLIB.replace(" 4 ", " nan "), "line 3: 'nan' is not a finite number"),
        (PMED + "1 3 1\n", "line 5: '1' is one number more"),
        (PMED.replace("2 3 4", "2 7 4"), "line 3: '7' is no node"),
        (PMED.replace("3 3 1", "9000000 3 1"), "declares 9,000,000 nodes"),
        (PMED.replace("3 3 1", "3 3 0"), "1 or more"),
        (CAP.replace("2 2", "2 2000000000"), "end too early"),
        (STP.replace("Edges 4", "Edges 5"), "declares 5 edges, but holds 4"),
        (STP.replace("Nodes 4", "Nodes 4000000000"), "more than the maximum"),
        (STP.replace("E 3 4 2", "E 3 5 2"), "line 11: '5' is no node"),
        (STP.replace("T 2", "TG 2 5"), "line 15: 'TG 2 5'"),
        (STP.partition("T 1")[0], "cut short"),
        (POINTS.replace(": 2", ": 9000000"), "end too early"),
        (POINTS.replace("2 3 4", "1 3 4"), "line 7: '1' is a repeated node"),
        (POINTS.replace("EUC_2D", "SPECIAL"), "'SPECIAL' is none of"),
        (POINTS.replace("TSP", "SOP"), "not TYPE SOP"),
        (explicit("UPPER_ROW", range(6)).replace(": 4", ": 900000"), "end too early"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(saved, text, cause):
    with pytest.raises(InputError, match=f"input.txt: .*{cause}"):
        pctli.read(saved(text))
