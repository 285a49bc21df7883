"""Small instances that mix all the side constraints, and their optima by enumeration."""

import math

import numpy as np

from tests.truth import all_plans, random_instance

LEEWAY = 1 + 1e-9


def constrained_instance(seed, nodes=None, edges=None):
    rng = np.random.default_rng([seed, 1])
    n = nodes or int(rng.integers(1, 7))
    instance = random_instance(seed, n, edges or int(rng.integers(n, 2 * n + 1)))
    m, total = instance.edge_count, max(instance.demand.sum(), 1)
    scale = np.r_[instance.trench, instance.cable].mean() or 1.0

    def some(values, share, blank=np.inf):
        return np.where(rng.random(len(values)) < share, values, blank)

    def loads(size):
        return np.ceil(rng.uniform(-0.1, 1, size) * total).clip(0)

    offers = {
        "max_demand": some(loads(n), 0.7),
        "must_open": some(np.isfinite(instance.opening), 0.3, 0),
        "unserved_cost": some(rng.integers(0, 12, n) * scale / 2, rng.choice([0.5, 1])),
        "max_cables": some(loads(m), 0.6),
        "max_distance": float(rng.integers(0, 3 * n)) / 2,
        "catalogue": [(f"t{k}", size, rng.integers(4) * scale) for k, size in enumerate(loads(3))],
    }
    chosen = {name: value for name, value in offers.items() if rng.random() < 0.45}
    return instance.replace(length=rng.integers(0, 5, m) / 2, **chosen)


def constrained_plans(instance):
    """Yield the cost and the feeds of every plan, valid or not; an invalid one costs infinity."""
    optional = np.isfinite(instance.filled("unserved_cost"))
    for _, feeds in all_plans(instance.replace(demand=instance.demand * ~optional)):
        yield true_cost(instance, feeds), feeds


def true_cost(instance, feeds):
    load, cost = [0.0] * len(feeds), 0.0
    for node, feed in enumerate(feeds):
        if instance.must_open is not None and instance.must_open[node] and feed != "open":
            return math.inf
        if demand := instance.demand[node]:
            if feed is None:
                cost += instance.unserved_cost[node]
                continue
            way = 0.0
            load[node] += demand
            while feeds[node] != "open":
                node, edge = feeds[node]
                load[node] += demand
                way += instance.length[edge]
            if instance.max_distance is not None and way > LEEWAY * instance.max_distance:
                return math.inf
    for node, feed in enumerate(feeds):
        if feed == "open":
            capacity = math.inf if instance.max_demand is None else instance.max_demand[node]
            cost += instance.opening[node]
        elif feed is not None:
            edge = feed[1]
            capacity = math.inf if instance.max_cables is None else instance.max_cables[edge]
            cost += instance.trench[edge] + load[node] * instance.cable[edge]
            if instance.catalogue:
                prices = [
                    price for _, size, price in instance.catalogue if load[node] <= LEEWAY * size
                ]
                if not prices:
                    return math.inf
                cost += instance.length[edge] * min(prices)
        if feed is not None and load[node] > LEEWAY * capacity:
            return math.inf
    return cost


def constrained_optimum(instance):
    return min((cost for cost, _ in constrained_plans(instance)), default=math.inf)
