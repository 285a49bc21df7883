"""The paper's model with room for further variables, which is what the solvers are given."""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from pctli.core.network import Network
from pctli.paper.model import Model, build_model
from pctli.problem.instance import Floats, Ints


@dataclass(frozen=True)
class ExtendedModel(Model):
    """The binaries u and z of the side constraints stand between x and f.

    A compact model has no pairs, but a g for each column.
    """

    #: The client of each u, and the column and cable type of each z.
    optional: Ints = field(default_factory=lambda: np.zeros(0, np.int32))
    typed: Ints = field(default_factory=lambda: np.zeros((0, 2), np.int32))
    #: The cables that each g stands for where it is 1.
    most_load: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def is_compact(self) -> bool:
        """Whether one flow stands for the cables of all clients."""
        return bool(len(self.most_load))

    @property
    def binaries(self) -> int:
        """How many of the first variables are binary."""
        return len(self.columns) + len(self.optional) + len(self.typed)


def extended_model(
    network: Network, pairs: sparse.csr_array | None = None, idle: np.ndarray | None = None
) -> ExtendedModel:
    """Build the paper's model, with no further variable yet."""
    return ExtendedModel(**vars(build_model(network, pairs, idle)))
