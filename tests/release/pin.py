"""Pin a release: ``PYTHONPATH=CHECKOUT python tests/release/pin.py``.

It fills a folder beside this file, named after the checkout's commit, with what that commit offers
and with files that it writes. The tests hold every later version to them.
"""

import contextlib
import json
import re
import shutil
import subprocess
from pathlib import Path

import nbformat
from surface import surface

import pctli

STREETS = [[[14.4, 50.1], [14.401, 50.1], [14.402, 50.1003]], [[14.401, 50.1], [14.401, 50.101]]]
INPUTS = {
    "clients.csv": "lon,lat,demand\n14.4004,50.1001,2\n14.4012,50.1007,1\n14.4018,50.1001,6\n",
    "sites.csv": "lon,lat,opening\n14.4,50.0999,100\n14.4008,50.101,50\n",
    "edges.csv": "from,to,length\na,b,3\nb,c,4\na,c,6\nc,d,2\n",
    "nodes.csv": "id,opening,demand\na,5,1\nb,,0\nc,9,2\nd,,1\n",
    "files.yml": (
        "instances: [edges.csv]\nnodes: nodes.csv\nratio: [0.5, 2]\np: 50%\ntime_limit: 100\n"
        "methods:\n  - exact\n  - brkga: {population: [10, 50], elite: 0.3, iterations: 3}\n"
    ),
    "generated.yml": (
        "generate: {families: [gap-a], seeds: [1], size: 20}\np: [2]\nexactly: true\n"
        "methods: [mod-prim]\ncable_weight: [0, 1]\nseeds: [4]\n"
    ),
    "notebook.yml": "instances: [instance.json]\nmethods: [mod-prim]\nlabel: [first]\n",
    "own.yml": "instances: [constrained.json]\nmethods:\n  - own.py: {kicks: [5, 50]}\n",
    "own.py": (
        "import pctli\n\n\ndef solve(run, *, kicks=10):\n"
        "    run.offer(pctli.solve(run.instance, 'search', iterations=kicks).plan)\n"
    ),
}
#: Files that are another network, or are refused, from the release after 1ceac4b on.
REREAD = {
    "priced.csv": (
        "id,x,y,demand,opening\nwest,0,0,0,500\na,10,0,1,\neast,5000,0,0,500\nb,5010,0,1,\n"
    ),
    "ports.csv": (
        "id,x,y,demand,opening,capacity\nhub,0,0,0,100,8\nspare,900,0,0,4000,32\n"
        "mill,100,0,10,,\ngreen,200,0,10,,\n"
    ),
    "thousands.csv": "id,x (m),y (m),opening (k€)\nhub,0,0,20\nspare,1000,0,90\nfarm,990,0,\n",
    "degrees.csv": "id,x,y,opening\nhub,24.90,60.20,500\neast,25.00,60.20,\nnorth,24.90,60.28,\n",
    "points.csv": "x,y\n" + "".join(f"{n * 389 % 997},{n * n % 991}\n" for n in range(501)),
    "priced.yml": "instances: [priced.csv]\nmethods: [exact, mod-prim]\n",
    "stated.yml": "instances: [ports.csv, thousands.csv, degrees.csv]\np: 2\nmethods: exact\n",
    "points.yml": "instances: [points.csv]\np: 3\ntrench_price: 0\nmethods: exact\n",
    "sheds.yml": "instances: [../streets.geojson]\nclients: sheds.geojson\nsites: ../sites.csv\n"
    "p: 1\nmethods: exact\n",
    "built.yml": "instances: [grown.csv]\nbuilt: first.json\np: 2\nmethods: exact\n",
    "first.csv": "id,x,y,demand,opening\nhub,0,0,0,500\nvillage,1000,0,50,\n",
    "grown.csv": (
        "id,x,y,demand,opening\nhub,0,0,0,500\nvillage,1000,0,50,\nspare,1000,100,0,20000\n"
        "farm,0,10,1,\n"
    ),
}
BUILDINGS = {"house": [14.4004, 50.1001], "shed": [14.4018, 50.1001]}
NOTEBOOK = (
    "instance = None\nmethod = None\noutput = None\nlabel = ''",
    "import pctli\n\npctli.solve(pctli.read(instance), method).save(output)",
    "from pctli.notebook import glue\n\nglue('letters', len(label))",
)


def write_features(name, kind, features):
    geometries = ((tags, {"type": kind, "coordinates": points}) for tags, points in features)
    listed = [{"type": "Feature", "properties": tags, "geometry": one} for tags, one in geometries]
    Path(name).write_text(json.dumps({"type": "FeatureCollection", "features": listed}))


def sweep_every_grid():
    for grid in sorted(Path().glob("*.yml")):
        notebook = "mine.ipynb" if grid.stem == "notebook" else None
        pctli.sweep(grid, "sweep", workers=1, notebook=notebook)
    for name in ("notebooks", ".locks"):  # they may name this machine's folders
        shutil.rmtree(Path("sweep", name))
    for path in Path("sweep/runs").iterdir():  # and so may a reader's note
        path.write_text(re.sub(r"/tmp/pctli-\w+/\w+/", "", path.read_text()))


def write_files():
    for name, text in INPUTS.items():
        Path(name).write_text(text)
    write_features("streets.geojson", "LineString", [({}, points) for points in STREETS])
    streets = pctli.read("streets.geojson", clients="clients.csv", sites="sites.csv", p=2)
    pctli.solve(streets, "exact").save("street-plan.json")
    instance = streets.replace(exactly=True, labels=[name.title() for name in streets.ids])
    pctli.write(instance, "instance.json")
    pctli.solve(instance, "exact").save("plan.json")
    constrained = streets.replace(
        max_demand=8,
        must_open=[name == streets.ids[streets.candidates[0]] for name in streets.ids],
        unserved_cost=700,
        max_cables=7,
        max_distance=400,
        catalogue=[("thin", 2, 0.5), ("thick", 9, 1.25)],
    )
    pctli.write(constrained, "constrained.json")
    pctli.solve(constrained).save("constrained-plan.json")

    cells = [nbformat.v4.new_code_cell(source) for source in NOTEBOOK]
    cells[0].metadata["tags"] = ["parameters"]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), "mine.ipynb")
    sweep_every_grid()


def write_reread():
    """Write a second phase, and a sweep of the networks that a later release reads otherwise."""
    for name, text in REREAD.items():
        Path(name).write_text(text, encoding="utf-8")
    buildings = [({"building": kind}, point) for kind, point in BUILDINGS.items()]
    write_features("sheds.geojson", "Point", buildings)
    pctli.solve(pctli.read("first.csv"), "exact").save("first.json")
    pctli.write(second := pctli.read("grown.csv", built="first.json", p=2), "second.json")
    pctli.solve(second, "exact").save("second-plan.json")
    Path("second.yml").write_text("instances: [second.json]\nmethods: exact\n")
    sweep_every_grid()


def write_surface(checkout):
    """Write an entry to a line, so that a change shows plainly."""
    parts = []
    for title, entries in surface(checkout).items():
        text = json.dumps(entries)
        if isinstance(entries, dict):
            lines = (f"  {json.dumps(name)}: {json.dumps(one)}" for name, one in entries.items())
            text = "{\n" + ",\n".join(lines) + "\n }"
        parts.append(f' "{title}": {text}')
    Path("surface.json").write_text("{\n" + ",\n".join(parts) + "\n}\n")


if __name__ == "__main__":
    checkout = Path(pctli.__file__).parents[1]
    commit = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=checkout, text=True)[:7]
    (folder := Path(__file__).parent / commit).mkdir()
    with contextlib.chdir(folder):
        write_surface(checkout)
        write_files()
    (folder / "reread").mkdir()
    with contextlib.chdir(folder / "reread"):
        write_reread()
