"""Whatever is cut from or typed into a file, it is read or refused in one line; never a crash."""

from pathlib import Path

import numpy as np
import pytest

import pctli
from tests.marks import warnings_are_errors

SAMPLES = Path(__file__).parent / "samples"
TEXTS = {
    "ufllib": "FILE: small.txt\n2 2 0\n1 30 0 99\n2 30 2 1\n",
    "pmed": "3 2 1\n1 2 9\n2 3 4\n",
    "cap": "2 1\ncapacity 10.\n50 3\n7 1 20\n",
    "stp": "SECTION Graph\nNodes 2\nEdges 1\nE 1 2 9\nEND\nSECTION Terminals\nT 2\nEND\nEOF\n",
    "points": "DIMENSION: 2\nEDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 0 0\n2 3 4\nEOF\n",
    "matrix": "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: UPPER_ROW\n"
    "EDGE_WEIGHT_SECTION\n1 2 3\nDEPOT_SECTION\n1\n-1\n",
    "sites": 'id;lon;lat;demand;opening\na;1,5;2;1;"7"\nb;3;4;;\nTotal;;;1;7\n',
    "edges": 'from,to,length,geometry\na,b,2,"LINESTRING (0 0, 1 1, 2 0)"\nb,c,1,\n',
    "graphml": '<graphml><key id="w" for="edge" attr.name="weight" attr.type="double"/><graph>'
    '<node id="a"/><edge source="a" target="a"><data key="w">1</data></edge></graph></graphml>',
    "instance": (SAMPLES / "instance-1.json").read_text(),
    "plan": (SAMPLES / "plan-1.json").read_text(),
}
PATCHES = ["", "-", "0", "x", "\n", ".", ",", '"', "1e300", " 0 ", "[]", "null"]


@warnings_are_errors
@pytest.mark.parametrize("kind", TEXTS)
def test_damage_anywhere(saved, kind):
    read = pctli.read_plan if kind == "plan" else pctli.read
    text, rng, refused = TEXTS[kind], np.random.default_rng(0), 0
    read(saved(text))
    for place in range(len(text)):
        for damaged in (text[:place], text[:place] + rng.choice(PATCHES) + text[place + 1 :]):
            try:
                read(saved(damaged))
            except pctli.InputError as error:
                refused += 1
                assert "input.txt" in str(error)
                assert "\n" not in str(error)
    assert refused > len(text) / 2
