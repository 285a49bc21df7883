"""What a stranger needs to verify the root's bound."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from pctli.instance import Instance, Ints
from pctli.methods.dual import Relaxation
from pctli.methods.run import Run


@dataclass(frozen=True, eq=False)
class Certificate:
    """Multipliers of (2.5), whose Lagrangian value is at least ``bound``."""

    #: The network that was solved: the user's, or its shrunk form where it had spare junctions.
    instance: Instance
    bound: float
    #: Each arc's ends and edge in ``instance``. A root arc has tail -1 and edge -1.
    tail: Ints
    head: Ints
    edge: Ints
    #: A row for each node and a column for each arc.
    multipliers: csr_array


def certificate_of(run: Run, relaxation: Relaxation) -> Certificate:
    """Name the relaxation's columns by the instance's nodes and edges."""
    network, candidates = run.network, run.instance.candidates
    arcs = len(network.tail)
    root = np.full(len(candidates), -1, np.int32)
    return Certificate(
        instance=run.instance,
        bound=relaxation.bound,
        tail=np.r_[network.tail, root],
        head=np.r_[network.head, candidates],
        edge=np.r_[network.edge, root],
        multipliers=relaxation.multipliers[:, np.r_[np.arange(arcs), arcs + candidates]],
    )
