"""Which models fit in memory."""

from pctli._util import InputError
from pctli._util.memory import memory
from pctli.core.network import Network
from pctli.core.run import Run
from pctli.paper.model import full_size

#: What SCIP takes for a variable and its rows, once it has started to solve.
BYTES_PER_VARIABLE = 8_000
#: The largest full model that we try to reduce, or to solve by pricing.
MOST_VARIABLES = 50_000_000
_INSTEAD = "use the method 'exact' for a proof, or 'search' for a good plan"


def fits_in_memory(run: Run, solver: str, variables: int) -> bool:
    """Tell whether a solver can hold a reduced model; if not, say so in the run's notes."""
    if cause := _excess(variables):
        run.notes.append(f"{solver} was not started: even the reduced model has {cause}.")
    return not cause


def _excess(variables: int) -> str | None:
    """Say why a solver cannot hold so many variables, or return None if it can."""
    needed, present = variables * BYTES_PER_VARIABLE, memory()
    if needed <= present:
        return None
    return (
        f"{variables:,} variables and needs about {needed / 1e9:,.1f} GB, "
        f"but this machine has {present / 1e9:,.1f} GB; {_INSTEAD}"
    )


def refuse_if_too_large(network: Network, method: str, *, full: bool = False) -> None:
    """Refuse a network whose model is beyond the method, before anything is built."""
    variables = full_size(network)
    if full and (cause := _excess(variables)):
        raise InputError(f"the full integer program has {cause}")
    if variables > MOST_VARIABLES:
        raise InputError(
            f"the integer program has {variables:,} variables, and {method} takes at most "
            f"{MOST_VARIABLES:,}; {_INSTEAD}"
        )
