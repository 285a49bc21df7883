"""Keeping only the largest connected piece of a network."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from pctli.errors import InputError
from pctli.instance import Instance
from pctli.subgraphs import subgraph
from pctli.wording import count, some


def largest_piece(instance: Instance) -> Instance:
    """Return the piece with the most clients, with a note that names the clients left out."""
    size = instance.node_count
    graph = csr_array((np.ones(instance.edge_count), (instance.tail, instance.head)), (size, size))
    pieces, piece = connected_components(graph, directed=False)
    if pieces == 1:
        return instance
    clients = np.bincount(piece[instance.clients], minlength=pieces)
    kept = piece == np.argmax(clients * (size + 1) + np.bincount(piece))
    if not kept[instance.candidates].any():
        raise InputError("the largest piece of the network holds no candidate")
    lost = instance.clients[~kept[instance.clients]]
    names = f": {some((instance.ids[node] for node in lost), len(lost))}" if lost.size else ""
    note = (
        f"Kept the largest of {pieces:,} pieces, leaving out {count(size - kept.sum(), 'node')} "
        f"with {count(len(lost), 'client')}{names}."
    )
    return subgraph(instance, kept).replace(notes=(*instance.notes, note))
