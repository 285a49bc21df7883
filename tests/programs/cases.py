"""Instances and an LP oracle for the tests of the methods that use a solver."""

import csv
import math

import numpy as np
from scipy.optimize import linprog

import pctli
from tests.truth import DATA


def known_optima():
    """Yield the reference runs of the public data as (instance, optimum)."""
    with (DATA / "optima.csv").open() as file:
        for row in csv.DictReader(file):
            path = DATA / "ufllib" / row["file"]
            yield (
                pctli.read(path, ratio=float(row["ratio"]), p=int(row["p"])),
                float(row["optimum"]),
            )


def covering(seed, sites=6, clients=8, p=3):
    """One-way links from sites to clients, whose LP is often fractional and easily infeasible."""
    rng = np.random.default_rng(seed)
    tail, head = np.nonzero(rng.random((sites, clients)) < 0.45)
    return pctli.Instance(
        ids=[str(node) for node in range(sites + clients)],
        demand=[0] * sites + [1] * clients,
        opening=[*rng.integers(1, 9, sites), *[math.inf] * clients],
        tail=tail,
        head=head + sites,
        trench=rng.integers(1, 9, len(tail)),
        cable=1,
        p=p,
        directed=True,
    )


def lp_value(instance, fixed=(), unit=1.0):
    """Solve the full LP, written out row by row, with the (parent, child) arcs ``fixed`` at 1.

    Costs are counted in ``unit``, which should be near the answer. Infeasible gives infinity.
    """
    edges = list(zip(instance.tail, instance.head, instance.trench, instance.cable, strict=True))
    edges += [] if instance.directed else [(j, i, *costs) for i, j, *costs in edges]
    arcs = [edge for edge in edges if edge[0] != edge[1]]
    arcs += [(-1, j, instance.opening[j], 0) for j in instance.candidates]
    tail, head, trench, cable = map(np.array, zip(*arcs, strict=True))
    nodes, clients = np.arange(instance.node_count)[:, None], instance.clients
    into, out_of, size = (head == nodes) * 1.0, (tail == nodes) * 1.0, len(arcs)

    def on_x(rows):
        return np.c_[np.atleast_2d(rows), np.zeros((len(np.atleast_2d(rows)), size * len(clients)))]

    flow = np.kron(np.eye(len(clients) + 1)[1:], into - out_of)
    equal = [(flow, (nodes == clients).T.ravel()), (on_x(into[clients]), np.ones(len(clients)))]
    link = np.kron(np.c_[-np.ones(len(clients)), np.eye(len(clients))], np.eye(size))
    at_most = [(link, np.zeros(len(link))), (on_x(into), np.ones(len(into)))]
    (equal if instance.exactly else at_most).append((on_x(tail == -1), [instance.p or len(nodes)]))
    for parent, child in fixed:
        chosen = (tail == instance.index.get(parent, -1)) & (head == instance.index[child])
        equal.append((on_x(chosen), [1]))
    cost = np.r_[trench, np.outer(instance.demand[clients], cable).ravel()] * 1e4 / unit
    parts = [np.concatenate(part) for rows in (at_most, equal) for part in zip(*rows, strict=True)]
    answer = linprog(np.minimum(cost, 1e9), *parts)
    return math.inf if answer.status == 2 else answer.fun * unit / 1e4
