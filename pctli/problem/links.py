"""The links of a large point set that its neighbour graph lacks. A plan may use any of them."""

from typing import NamedTuple

import numpy as np

from pctli.problem.attributes import Metric, Numbers
from pctli.problem.instance import EDGE_ATTRIBUTES, Instance, values_of

_LENGTHS_CHECKED = 10_000


class Rates(NamedTuple):
    """What a link between any two points costs."""

    metric: Metric
    #: Each edge attribute for a unit of length; one that does not add up is the same on all links.
    by_attribute: dict[str, float]


def rates_of(instance: Instance) -> Rates | None:
    """Take the prices from a neighbour graph's edges; None unless the same prices fit them all."""
    length, tail, head = instance.length, instance.tail, instance.head
    if not (instance.neighbour_graph and instance.metric and length is not None and len(tail)):
        return None
    metric, some = instance.metric, slice(None, None, 1 + len(tail) // _LENGTHS_CHECKED)
    if instance.directed or metric.space is None or len(metric.space) != instance.node_count:
        return None
    if not np.allclose(metric.between(tail[some], head[some]), length[some], 1e-9, 0):
        return None
    rates = {}
    for name, values in values_of(instance, EDGE_ATTRIBUTES).items():
        unit = length if EDGE_ATTRIBUTES[name].additive else np.ones(len(tail))
        rates[name] = float(values.max() and values.max() / (unit[values.argmax()] or np.nan))
        is_built = (values == 0) & (name == "trench")
        if not (is_built | np.isclose(values, rates[name] * unit, 1e-9, 0)).all():
            return None
    return Rates(metric, rates)


def with_links(instance: Instance, tail: Numbers, head: Numbers) -> Instance:
    """Append to a neighbour graph those of the links that it lacks, if their prices are known."""
    if not instance.neighbour_graph:
        return instance

    def keys(a: np.ndarray, b: np.ndarray) -> Numbers:
        return np.minimum(a, b).astype(np.int64) * instance.node_count + np.maximum(a, b)

    wanted, held = np.sort(keys(tail, head)[tail != head]), keys(instance.tail, instance.head)
    lacks = np.diff(wanted, prepend=-1) > 0
    place = np.searchsorted(wanted, held)
    lacks[place[np.r_[wanted, -1][place] == held]] = False
    if not lacks.any() or (rates := rates_of(instance)) is None:
        return instance
    tail, head = np.divmod(wanted[lacks], instance.node_count)
    length, grown = rates.metric.between(tail, head), {}
    for name, rate in rates.by_attribute.items():
        unit = length if EDGE_ATTRIBUTES[name].additive else np.ones(len(tail))
        grown[name] = np.r_[getattr(instance, name), rate * unit]
    return instance.replace(
        tail=np.r_[instance.tail, tail], head=np.r_[instance.head, head], **grown
    )
