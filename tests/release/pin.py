"""Pin a release: ``PYTHONPATH=CHECKOUT python tests/release/pin.py``.

It fills a folder beside this file, named after the checkout's commit, with what that commit offers
and with files that it writes. The tests hold every later version to them.
"""

import contextlib
import json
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
NOTEBOOK = (
    "instance = None\nmethod = None\noutput = None\nlabel = ''",
    "import pctli\n\npctli.solve(pctli.read(instance), method).save(output)",
    "from pctli.notebook import glue\n\nglue('letters', len(label))",
)


def write_files():
    for name, text in INPUTS.items():
        Path(name).write_text(text)
    lines = [{"type": "LineString", "coordinates": points} for points in STREETS]
    features = [{"type": "Feature", "properties": {}, "geometry": line} for line in lines]
    collection = {"type": "FeatureCollection", "features": features}
    Path("streets.geojson").write_text(json.dumps(collection))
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
    for grid in sorted(Path().glob("*.yml")):
        notebook = "mine.ipynb" if grid.stem == "notebook" else None
        pctli.sweep(grid, "sweep", workers=1, notebook=notebook)
    for name in ("notebooks", ".locks"):  # they name this machine's folders, and nothing reads them
        shutil.rmtree(Path("sweep", name))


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
