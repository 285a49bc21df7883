"""Sentences that a chapter computes, and that read well for any value."""

import re
from collections.abc import Iterable
from textwrap import dedent
from typing import Any

import numpy as np

from pctli._util import count
from pctli.problem import Floats, Instance


def answer(*parts: Any) -> None:
    """Show an exercise's answer, of Markdown and tables, folded until the reader opens it."""
    shown = (p.to_html(border=0) if hasattr(p, "to_html") else dedent(p).strip() for p in parts)
    say("\n\n".join(["<details>\n<summary>Solution</summary>", *shown, "</details>"]))


def say(text: str) -> None:
    """Show Markdown as a paragraph of the chapter, so that its figures can be computed."""
    from IPython.display import Markdown, display

    if paragraph := dedent(text).strip():
        display(Markdown(re.sub(r"(?<=\d) %", "\N{NO-BREAK SPACE}%", paragraph)))


def out_of(some: float, total: int, noun: str) -> str:
    """Return, for example, ``3 of the 5 cases``, ``all 5 cases`` or ``none of the 5 cases``."""
    if total < 2:
        return f"the one {noun}" if some else f"no {noun}"
    if some == total:
        return f"both {noun}s" if total == 2 else f"all {total:,} {noun}s"
    return f"{f'{some:,.0f}' if some else 'none'} of the {total:,} {noun}s"


def listing(words: Iterable[object], last: str = "and") -> str:
    """Return, for example, ``a, b and c``; or ``none``."""
    *others, final = [str(word) for word in words] or ["none"]
    return f"{', '.join(others)} {last} {final}" if others else final


def data_of(network: Instance) -> str:
    """Describe a network's size, demands, costs and p in a few sentences."""
    sites, clients = network.candidates, network.clients
    most = "any number" if network.p is None else f"at most {network.p:,}"
    opens = f"exactly {network.p:,} must" if network.exactly else f"{most} may"
    among = f", with {count(len(clients), 'client')}," * (len(clients) < network.node_count)
    text = (
        f"The network has {count(network.node_count, 'node')}{among} and "
        f"{count(network.edge_count, 'one-way edge' if network.directed else 'edge')}. "
        f"It has {count(len(sites), 'candidate')}, opening at {_span(network.opening[sites])}, "
        f"and {opens} open."
    )
    if len(clients):
        cables = _span(network.demand[clients])
        who = "Every node" if len(clients) == network.node_count else "Every client"
        text += f" {who} needs {cables} cable{'s' * (cables != '1')}."
    if network.edge_count:
        text += (
            f" A trench costs {_span(network.trench)}, and a cable in it {_span(network.cable)}."
        )
    return text


def _span(values: Floats) -> str:
    ends = (f"{v:,.0f}" if v >= 100 else f"{v:.3g}" for v in (np.min(values), np.max(values)))
    return " to ".join(dict.fromkeys(ends))
