"""One more line in ``Instance`` is all that an attribute of nodes or edges takes."""

import json
import os
import shutil
import subprocess
import sys

from tests.book.tree import ROOT

DECLARATIONS = """\
    most_ports: Floats | None = field(
        default=None, metadata=declare("node", "port count", "ports", blank=np.inf)
    )
    duct: Floats | None = field(
        default=None, metadata=declare("edge", "duct size", blank=np.inf, additive=False)
    )
"""
FILES = {
    "nodes.csv": "id,x,y,demand,opening,Ports\na,0,0,1,0,\nb,1,0,0,,\nc,2,0,0,,7\n"
    "d,3,0,0,,\ne,4,0,1,,\nlost,9,9,0,,3\n",
    "edges.csv": "from,to,length,duct\na,b,1,5\nb,c,1,4\nc,d,1,\nd,e,1,9\n",
    "sites.csv": "id,x,y,most_ports\ncabinet,0.5,1,48\n",
}
PROGRAM = """
import json, pctli
from pctli.solver.presolve import shrink

def shown(net):
    ends = [net.ids[a] + "-" + net.ids[b] for a, b in zip(net.tail, net.head)]
    pairs = [*zip(net.ids, net.most_ports), *zip(ends, net.duct)]
    return {name: value for name, value in pairs if value < 1e9}

pctli.write(pctli.read("edges.csv", nodes="nodes.csv"), "whole.json")
piece = pctli.read("whole.json", largest_piece=True)
joined = pctli.read("edges.csv", nodes="nodes.csv", sites="sites.csv")
try:
    piece.replace(duct=-1)
except pctli.InputError as error:
    print(json.dumps([shown(piece), shown(shrink(piece).instance), shown(joined), str(error)]))
"""


def test_a_declared_attribute_passes_through_tables_files_subgraphs_drops_and_presolve(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    source = shutil.copytree(ROOT / "pctli", tmp_path / "pctli", ignore=ignored)
    source /= "problem/instance.py"
    last_field = "    notes: Sequence[str] = ()\n"
    source.write_text(
        source.read_text("utf-8").replace(last_field, last_field + DECLARATIONS), "utf-8"
    )
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    variables = os.environ | {"PYTHONPATH": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=variables)
    piece, shrunk, joined, error = json.loads(printed)
    assert piece == {"c": 7, "a-b": 5, "b-c": 4, "d-e": 9}
    assert shrunk == {"c": 7, "a-c": 4, "c-e": 9}
    assert joined == {
        "c": 7,
        "lost": 3,
        "cabinet": 48,
        "a-tap-1": 5,
        "tap-1-b": 5,
        "b-c": 4,
        "d-e": 9,
    }
    assert error.startswith("the edge from 'a' to 'b' has duct size -1")
