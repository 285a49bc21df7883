"""Bring the instance library up to date: ``python -m benchmarks.library ORLIB SWEEP...``.

ORLIB is a folder with OR-Library's ``pmed`` files. The sweeps' plans are checked, and each takes
the stored one's place where it is cheaper. A bound counts only if one of our methods proved it.
"""

import json
import math
from pathlib import Path

import pctli
from benchmarks.command import run_main
from benchmarks.saving import save_rows
from pctli.experiments.identity import digest_of
from pctli.experiments.instances.families import HARD
from pctli.experiments.source import InstanceSource
from pctli.experiments.store.folders import library_in
from pctli.experiments.verification.networks import Networks
from pctli.io.native.plan_file import PLAN_FORMAT
from pctli.problem import TOLERANCE

RESULTS = Path(__file__).parents[1] / "book" / "results"
RATIO = 0.5
PMED = (*range(1, 21), 30, 40)


def networks(orlib):
    """Yield each network, with the columns that say where it comes from."""
    for seed, recipe in enumerate(HARD):
        made = {"seed": seed, "structure": recipe.family, "added_length": recipe.added}
        made["checksum"] = InstanceSource.generated("hard", seed).checksum
        yield "hard", pctli.generate("hard", seed, ratio=RATIO), made
    for path in (Path(orlib, f"pmed{number}.txt") for number in PMED):
        checksum = InstanceSource.of_file(path, {}).checksum
        yield "pmed", pctli.read(path, ratio=RATIO), {"checksum": checksum}


def runs_by_network(orlib, sweeps):
    """Return the path and the content of each finished run, by the digest of its network."""
    found = {}
    for folder in map(Path, sweeps):
        finder = Networks(folder, Path(orlib))
        for path in sorted(folder.glob("runs/*.json")):
            if (run := json.loads(path.read_bytes())).get("checksum") and "p" in run:
                digest = run.get("network_digest") or digest_of(finder.of(run))
                found.setdefault(digest, []).append((path, run))
    return found


def main(orlib, *sweeps):
    (RESULTS / "library").mkdir(exist_ok=True)
    before = {row["network_digest"]: row for row in library_in(RESULTS).to_dict("records")}
    runs, rows = runs_by_network(orlib, sweeps), []
    for group, instance, made in networks(orlib):
        digest, stored = digest_of(instance), RESULTS / "library" / f"{instance.name}.json"
        old, own = before.get(digest), runs.get(digest, [])
        offers = [(stored, old["found_by"])] if old else []
        offers += [(path, run["method"]) for path, run in own if run["facilities"]]
        plans = [(pctli.read_plan(path), method) for path, method in offers]
        plan, method = min(plans, key=lambda pair: pctli.check(instance, pair[0]).cost)
        best = pctli.check(instance, plan).cost
        bound = max([float(old["bound"]) if old else 0, *(run["bound"] or 0 for _, run in own)])
        if bound > best * (1 + TOLERANCE):
            raise SystemExit(f"{instance.name}: a plan at {best} refutes the bound {bound}")
        document = {"format": PLAN_FORMAT, "version": 1, "instance": instance.name, "cost": best}
        document |= {"facilities": plan.facilities, "trenches": plan.trenches}
        stored.write_text(json.dumps(document, separators=(",", ":")) + "\n")
        is_proved = math.isclose(bound, best, rel_tol=TOLERANCE)
        rows.append(
            {"set": group, "instance": instance.name, "p": instance.p, "ratio": RATIO}
            | {"best": best, "bound": bound, "status": "optimal" if is_proved else "feasible"}
            | {"found_by": method, "facilities": len(plan.facilities)}
            | {"nodes": instance.node_count, "edges": instance.edge_count}
            | made
            | {"network_digest": digest}
        )
    save_rows(RESULTS / "library.csv", rows)


if __name__ == "__main__":
    run_main(main)
