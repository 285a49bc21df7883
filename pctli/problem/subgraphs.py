"""The one way to take a part of a network."""

from collections.abc import Mapping

import numpy as np

from pctli.problem.attributes import Bools, Numbers
from pctli.problem.instance import EDGE_ATTRIBUTES, NODE_ATTRIBUTES, Instance, values_of


def subgraph(
    instance: Instance,
    kept: Bools,
    edges: Numbers | None = None,
    added: Mapping[str, np.ndarray] | None = None,
    **changed: np.ndarray,
) -> Instance:
    """Keep the marked nodes and the edges between them, with everything that they carry.

    Args:
        instance: the whole network.
        kept: whether each node stays.
        edges: the edges that may stay, in their new order; all by default.
        added: further edges between kept nodes, as ``tail``, ``head`` and each edge attribute.
        **changed: other values of node attributes, for every node of the whole network.
    """
    nodes, number = np.flatnonzero(kept), np.cumsum(kept) - 1
    edges = np.arange(instance.edge_count) if edges is None else edges
    edges = edges[kept[instance.tail[edges]] & kept[instance.head[edges]]]
    by_node = values_of(instance, (*NODE_ATTRIBUTES, "coordinates")) | changed
    by_edge = {
        name: np.r_[values[edges], added[name]] if added else values[edges]
        for name, values in values_of(instance, ("tail", "head", *EDGE_ATTRIBUTES)).items()
    }
    shaped = np.flatnonzero(np.isin(edges, list(instance.shapes))).tolist()
    return instance.replace(
        ids=[instance.ids[node] for node in nodes.tolist()],
        labels=instance.labels and [instance.labels[node] for node in nodes.tolist()],
        **{name: values[nodes] for name, values in by_node.items()},
        tail=number[by_edge.pop("tail")],
        head=number[by_edge.pop("head")],
        **by_edge,
        node_tags=instance.node_tags and instance.node_tags.taken(nodes),
        edge_tags=None if added or not instance.edge_tags else instance.edge_tags.taken(edges),
        shapes={new: instance.shapes[int(edges[new])] for new in shaped},
    )
