"""Independent truths for the tests: enumeration, small random instances and the public data."""

import itertools
import math
import os
from pathlib import Path

import numpy as np
import pytest

from pctli import Instance

DATA = Path(os.environ.get("PCTLI_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the public data folder is absent")

SEVEN_NODE_OPTIMA = {0.5: 575, 1: 688, 5: 1510}


def seven_nodes(trench_price):
    ends = [12, 13, 17, 24, 34, 35, 36, 37, 45, 56, 67]
    length = np.array([50, 60, 60, 30, 30, 40, 40, 10, 30, 30, 39])
    return Instance(
        ids="1234567",
        demand=1,
        opening=[0] + [math.inf] * 6,
        tail=[pair // 10 - 1 for pair in ends],
        head=[pair % 10 - 1 for pair in ends],
        trench=trench_price * length,
        cable=length,
        p=1,
    )


def random_instance(seed, nodes=None, edges=None):
    """One-way arcs, loops, parallel edges, ties, zeros, wild scales, junctions and pieces."""
    rng = np.random.default_rng(seed)
    n = nodes or int(rng.integers(1, 8))
    directed = bool(rng.random() < 0.4)
    m = edges or int(rng.integers(n - 1, (3 if directed else 2) * n))
    draw = [
        lambda size: rng.integers(0, 4, size).astype(float),
        lambda size: rng.integers(1, 20, size) / 4,
        lambda size: rng.random(size) * 10,
        lambda size: 10 ** rng.uniform(-6, 9, size),
        lambda size: rng.random(size) * 1e-6,
    ][rng.integers(5)]
    opening = np.where(rng.random(n) < 0.6, draw(n), np.inf)
    opening[rng.integers(n)] = draw(1)[0]
    demand = rng.choice([[1, 1, 1, 1], [0, 1, 1, 1], [0, 0, 1, 3], [0, 0.3, 1, 2.5]])
    p = None if rng.random() < 0.2 else int(rng.integers(1, max(3, n // 3) + 1))
    return Instance(
        name=f"random-{seed}",
        ids=[f"n{i}" for i in range(n)],
        demand=rng.choice(demand, n),
        opening=opening,
        tail=rng.integers(0, n, m),
        head=rng.integers(0, n, m),
        trench=draw(m) * (rng.random() > 0.1),
        cable=draw(m) * (rng.random() > 0.1),
        directed=directed,
        p=p,
        exactly=p is not None and bool(rng.random() < 0.3),
    )


def all_plans(instance):
    """Yield the cost and the feeds of every plan: (parent, edge), 'open' or None for each node."""
    n = instance.node_count
    feeds = [[] for _ in range(n)]
    for edge, (a, b) in enumerate(zip(instance.tail.tolist(), instance.head.tolist(), strict=True)):
        if a != b:
            feeds[b].append((a, edge))
            if not instance.directed:
                feeds[a].append((b, edge))
    demand, opening = instance.demand.tolist(), instance.opening.tolist()
    trench, cable = instance.trench.tolist(), instance.cable.tolist()
    for node in range(n):
        feeds[node] += ["open"] * (opening[node] < math.inf) + [None] * (demand[node] == 0)
    for choice in itertools.product(*feeds):
        opened = choice.count("open")
        if opened > (instance.p or n) or (instance.exactly and opened != instance.p):
            continue
        cost = 0.0
        for node, feed in enumerate(choice):
            if feed is None:
                continue
            cost += opening[node] if feed == "open" else trench[feed[1]]
            for _ in range(n):
                if feed is None or feed == "open":
                    break
                cost += demand[node] * cable[feed[1]]
                feed = choice[feed[0]]
            if feed != "open":
                break
        else:
            yield cost, choice


def enumerated_optimum(instance):
    """The least cost over all plans, infinite where there is none."""
    return min((cost for cost, _ in all_plans(instance)), default=math.inf)
