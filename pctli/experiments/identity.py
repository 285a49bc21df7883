"""Which network a run solved. One file can be another network to another version of the readers.

So a run stores a digest of the network as it was read. One that was stored without a digest gets
it only where all that it states holds for the network as it is read now.
"""

import hashlib
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pctli._util import InputError, InvalidPlanError
from pctli.experiments.instances.checksums import checksums
from pctli.experiments.job import DIGEST, FAILED, Outcome, given_options
from pctli.io.native.plan_file import COST_TOLERANCE, PlanFile, StoredPlan
from pctli.problem import Instance, check
from pctli.problem.instance import ATTRIBUTES, values_of

_NOISY_BITS = 16  # of a float; lengths on the ground differ in the last few between processors
_COLUMN_READ = re.compile(r"\w+ = '.*?'")  # in a reader's note


def is_fixed(run: Mapping[str, Any]) -> bool:
    """Tell whether a run's checksum settles its network: a generated one, or the paper's file."""
    return bool(run.get("recipe")) or run["checksum"] in checksums().values()


def digest_of(instance: Instance) -> str:
    """Return a short hash of everything that decides which plans are valid, and their costs."""
    p = instance.p or (1 if len(instance.candidates) == 1 else None)  # no more could open
    names = ("ids", "exactly", "directed", "neighbour_graph", "max_distance", "catalogue")
    facts = [p, values_of(instance, names), dict(instance.built)]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode())
    for name, values in values_of(instance, ("tail", "head", *ATTRIBUTES)).items():
        bits = values.astype(np.float64).view(np.int64)
        digest.update(name.encode() + (((bits >> _NOISY_BITS) + 1) >> 1).tobytes())
    return digest.hexdigest()[:16]


def identity_of(request: Outcome, instance: Instance) -> Outcome:
    """Return what an outcome says of its network."""
    counts = {"nodes": instance.node_count, "edges": instance.edge_count}
    facts = {"p": instance.p, "counts": counts | {"candidates": len(instance.candidates)}}
    return facts | ({} if is_fixed(request) else {DIGEST: digest_of(instance)})


def input_of(run: Mapping[str, Any]) -> str:
    """Return a text that runs share if they have the same files and options."""
    given = run["files"], run.get("recipe"), run["checksum"], given_options(run["options"])
    return json.dumps(given, sort_keys=True)


def by_input(outcomes: Iterable[Outcome]) -> dict[str, list[Outcome]]:
    """Group the finished runs for which pctli read a file. A notebook may read its own."""
    groups = defaultdict(list)
    for outcome in outcomes:
        if "p" in outcome and outcome["status"] != FAILED and not is_fixed(outcome):
            groups[input_of(outcome)].append(outcome)
    return groups


def outdated(outcomes: Iterable[Outcome], digests: Mapping[str, str]) -> set[str]:
    """Return the runs whose input a later run read as another network. The oldest comes first."""
    keys = set()
    for runs in by_input(outcomes).values():
        for latest in [run[DIGEST] for run in runs if DIGEST in run][-1:]:
            keys |= differing(runs, digests, latest)
    return keys


def differing(runs: list[Outcome], digests: Mapping[str, str], digest: str) -> set[str]:
    """Return the runs that have not got a digest, in their own files or in ``digests``."""
    return {run["run"] for run in runs if run.get(DIGEST, digests.get(run["run"])) != digest}


def with_stored_p(instance: Instance, run: Mapping[str, Any]) -> Instance:
    """Give a network the p that a run had, where no option set it."""
    p = run["options"].get("p") or run.get("p", instance.p)
    return instance if p == instance.p or isinstance(p, str) else instance.replace(p=p)


def fits(claim: PlanFile, instance: Instance) -> bool:
    """Tell whether a plan is valid on a network, at the costs that it states."""
    try:
        claim.check_stated_costs(costing := check(instance, claim.plan))
    except InvalidPlanError:
        return False
    # That lets a second phase count the cable that was laid, which is another objective.
    return math.isclose(
        claim.stated.get("cost", costing.cost), costing.cost, rel_tol=COST_TOLERANCE
    )


def recognised(folder: Path, runs: list[Outcome], instance: Instance) -> dict[str, str]:
    """Return digests for those of one input's runs that have none, unless any one disagrees."""
    runs = [run for run in runs if DIGEST not in run]
    try:
        networks = {p: with_stored_p(instance, run) for p, run in {r["p"]: r for r in runs}.items()}
        if not all(_agrees(folder, run, networks[run["p"]]) for run in runs):
            return {}
    except InputError:
        return {}
    digests = {p: digest_of(network) for p, network in networks.items()}
    return {run["run"]: digests[run["p"]] for run in runs}


def _agrees(folder: Path, run: Outcome, instance: Instance) -> bool:
    if run.get("neighbour_graph", instance.neighbour_graph):
        return False  # its bound held for that graph only, and not for all links
    stored = " ".join(run.get("notes", instance.notes))
    if not all(read in stored for read in _COLUMN_READ.findall(" ".join(instance.notes))):
        return False  # a column that it ignored counts now, though its plan may not show that
    path = folder / "runs" / f"{run['run']}.json"
    return run.get("cost") is None or fits(StoredPlan(path).claim, instance)
