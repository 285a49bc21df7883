"""What changed between two plans, as marks that a picture and the map both draw."""

from typing import NamedTuple

from pctli.plots.theme import LEFT_OUT, PALETTE
from pctli.problem import Numbers

_GAINED, _LOST = PALETTE[0], PALETTE[1]
KEPT = "#9A9A9A"


class Changes(NamedTuple):
    """Edges and nodes, by their numbers in the second plan's network."""

    added: Numbers
    dropped: Numbers
    opened: Numbers
    closed: Numbers
    #: Clients with another facility, with none any more, and with one for the first time.
    moved: Numbers
    left_out: Numbers
    newly_served: Numbers


#: Each change's name and colour, and its matplotlib line style or marker.
STYLES = {
    "added": ("trench added", _GAINED, "-"),
    "dropped": ("trench dropped", _LOST, ":"),
    "opened": ("facilities opened", _GAINED, "s"),
    "closed": ("facilities closed", _LOST, "s"),
    "moved": ("clients moved", PALETTE[3], "D"),
    "left_out": ("clients left out", LEFT_OUT, "x"),
    "newly_served": ("clients newly served", PALETTE[2], "o"),
}
OF_EDGES = ("added", "dropped")
