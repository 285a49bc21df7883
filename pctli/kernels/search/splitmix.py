"""Random numbers by SplitMix64 (Steele, Lea and Flood 2014), on a record's field ``random``."""

import numpy as np

from pctli.kernels.compiling import Records, leaf


@leaf
def uniform(state: Records) -> float:
    """Draw from [0, 1)."""
    state.random += np.uint64(0x9E3779B97F4A7C15)
    bits = state.random
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (bits >> np.uint64(11)) * 2.0**-53


@leaf
def below(state: Records, count: int) -> int:
    """Draw a whole number from 0 to ``count - 1``."""
    return int(uniform(state) * count)
