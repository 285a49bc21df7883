"""SteinLib's STP format, the dialect of the PACE 2018 challenge, and OR-Library's Steiner files."""

import re
from collections import defaultdict

import numpy as np

from pctli._util import InputError
from pctli.io.benchmarks.tokens import Tokens, numbered
from pctli.io.draft import Draft
from pctli.io.options import ReadOptions
from pctli.io.rules.inventory import Inventory
from pctli.io.rules.sizes import check_declared_nodes
from pctli.io.source import Source

#: The keywords of each section that is read, with how many numbers follow them.
_KEYWORDS = {
    "graph": {"nodes": 1, "edges": 1, "arcs": 1, "e": 3, "a": 3},
    "terminals": {"terminals": 1, "root": 1, "rootp": 1, "t": 1, "tp": 2},
    "coordinates": {"dd": 3, "ddd": 4},
    "presolve": {"fixed": 1},
}
#: These sections only describe the problem or a known tree. Any other is refused.
_REMARKS = ("comment", "comments")
_SKIPPED = (
    *_REMARKS,
    "tree decomposition",
    "drawing",
    "run",
    "solution",
    "solutions",
    "finalsolution",
)


class _Lines:
    """The lines that start with each keyword, as tables of numbers."""

    def __init__(self, text: str) -> None:
        self._texts: dict[str, list[str]] = defaultdict(list)
        self._lines: dict[str, list[int]] = defaultdict(list)
        #: The sections and keywords that were passed over.
        self.skipped: dict[str, None] = {}
        section = None
        lines = enumerate(text.split("\n"), 1)
        for line, content in lines:
            if not (words := content.partition("#")[0].split()):
                continue
            keyword = words[0].lower()
            if keyword == "eof" and section is None:
                if any(rest.strip() for _, rest in lines):
                    self.skipped["the text after EOF"] = None
                return
            if keyword == "section":
                section = " ".join(words[1:]).lower()
                if section not in _KEYWORDS and section not in _SKIPPED:
                    raise InputError(f"line {line}: this problem has no {section[:40]!r}")
                if section not in (*_KEYWORDS, *_REMARKS):
                    self.skipped[section.title()] = None
            elif keyword == "end":
                section = None
            elif _KEYWORDS.get(section or "", {}).get(keyword) == len(words) - 1:
                self._texts[keyword].append(" ".join(words[1:]))
                self._lines[keyword].append(line)
            elif section == "presolve" and keyword != "fixed":
                self.skipped[words[0]] = None
            elif section in ("graph", "terminals", "presolve") or (not section and self._texts):
                shown = repr(content.strip()[:40])
                raise InputError(
                    f"line {line}: {shown} is no line of a plain or prize-collecting Steiner tree"
                )
        if section is not None:
            raise InputError(f"the file ends within the section {section!r}; is it cut short?")

    def count(self, *keywords: str) -> int:
        return sum(len(self._lines[keyword]) for keyword in keywords)

    def table(self, keyword: str, width: int) -> tuple[Tokens, np.ndarray]:
        """Return the numbers of these lines, and their places with a row for each line."""
        lines = self._lines[keyword]
        gaps = np.diff(lines, prepend=1).tolist()  # keeps the file's line numbers for messages
        spaced = ("\n" * n + text for n, text in zip(gaps, self._texts[keyword], strict=True))
        tokens = Tokens("".join(spaced))
        return tokens, np.arange(len(tokens)).reshape(-1, width)

    def declared(self, keyword: str) -> int | None:
        tokens, _ = self.table(keyword, 1)
        tokens.refuse(np.arange(1, len(tokens)), f"is a second number of {keyword}")
        return tokens.counts(f"number of {keyword}")[0] if len(tokens) else None

    def nodes(self, keyword: str, size: int) -> np.ndarray:
        tokens, places = self.table(keyword, 1)
        return tokens.nodes(places[:, 0], size)


def read(source: Source, options: ReadOptions) -> Draft:
    """Read a Steiner tree problem: cable is free, and the root or first terminal is the facility.

    A prize is the cost of leaving its node out. With prizes alone, every node is a candidate.
    """
    lines = _Lines(source.text)
    if (size := lines.declared("nodes")) is None:
        raise InputError("it has no line 'Nodes N' in a section Graph")
    _check_counts(lines)
    check_declared_nodes(size, 2 * lines.count("e", "a") + lines.count("t", "tp", "dd", "ddd"))
    terminals = np.concatenate([lines.nodes(word, size) for word in ("root", "rootp", "t")])
    prizes = _prizes(lines, size)
    if not (terminals.size or lines.count("tp")):
        raise InputError("it has no terminal")
    demand, opening = np.isfinite(prizes) * 1.0, np.full(size, np.inf if terminals.size else np.nan)
    demand[terminals], prizes[terminals], opening[terminals[:1]] = 1, np.inf, np.nan

    (edges, edge_lengths), (arcs, arc_lengths) = (_links(lines, keyword, size) for keyword in "ea")
    if directed := bool(len(arcs)):
        edges, edge_lengths = np.r_[edges, edges[:, ::-1]], np.tile(edge_lengths, 2)
    tail, head = np.r_[edges, arcs].T
    tokens, places = lines.table("fixed", 1)
    tokens.refuse(places[1:], "is a second Fixed cost")
    fixed = float(tokens.costs(places).sum())
    return Draft(
        ids=numbered(size),
        demand=demand,
        opening=opening,
        tail=tail,
        head=head,
        length=np.r_[edge_lengths, arc_lengths],
        p_is_stated=True,
        prices=(1.0, 0.0),
        directed=directed,
        further={"unserved_cost": prizes},
        coordinates=_coordinates(lines, size),
        fixed_length=fixed,
        exactly=bool(fixed) and not terminals.size,  # or a plan of no facility would not pay it
        notes=[Inventory("These parts", lines.skipped)],
    )


def is_or_library(text: str, tokens: Tokens, as_cap: int) -> bool:
    """Tell OR-Library's Steiner layout from a cap file, which would hold ``as_cap`` numbers."""
    end = 2 + 3 * int(tokens.values[1])
    fits = end < len(tokens) and tokens.values[end] == len(tokens) - end - 1
    starts_with_edge = bool(re.match(r"\s*\S+\s+\S+\s+\d+[ \t]+\d+[ \t]+\S+[ \t]*\n", text))
    return sum([fits, starts_with_edge, len(tokens) != as_cap]) >= 2


def from_or_library(tokens: Tokens) -> Draft:
    """Read ``n edges``, then each ``i j length``, the number of terminals, and the terminals."""
    size, edges = tokens.counts("number of nodes", "number of edges")
    end = 2 + 3 * edges
    listed = max(int(tokens.values[end]), 1) if end < len(tokens) else 1
    tokens.expect(
        end + 1 + listed, f"the {edges:,} edges and terminals of OR-Library's Steiner layout"
    )
    check_declared_nodes(size, 2 * edges + listed)
    places = np.arange(2, end).reshape(edges, 3)
    tail, head = tokens.nodes(places[:, :2], size).T
    terminals = tokens.nodes(np.arange(end + 1, len(tokens)), size)
    return Draft(
        ids=numbered(size),
        demand=np.isin(np.arange(size), terminals) * 1.0,
        opening=np.where(np.arange(size) == terminals[0], np.nan, np.inf),
        tail=tail,
        head=head,
        length=tokens.costs(places[:, 2]),
        p_is_stated=True,
        prices=(1.0, 0.0),
    )


def _check_counts(lines: _Lines) -> None:
    edges, arcs = lines.declared("edges"), lines.declared("arcs")
    links = None if edges is None and arcs is None else (edges or 0) + (arcs or 0)
    # Some files count the root among the terminals without listing it again.
    roots = lines.count("root", "rootp")
    for what, declared, held, unlisted in (
        ("edges and arcs" if arcs else "edges", links, lines.count("e", "a"), 0),
        ("terminals", lines.declared("terminals"), lines.count("t", "tp"), roots),
    ):
        if declared not in (None, held, held + unlisted):
            raise InputError(f"it declares {declared:,} {what}, but holds {held:,}")


def _prizes(lines: _Lines, size: int) -> np.ndarray:
    tokens, places = lines.table("tp", 2)
    nodes, prizes = tokens.nodes(places[:, 0], size), np.full(size, np.inf)
    tokens.refuse(np.delete(places[:, 0], np.unique(nodes, return_index=True)[1]), "has two prizes")
    prizes[nodes] = tokens.costs(places[:, 1])
    return prizes


def _links(lines: _Lines, keyword: str, size: int) -> tuple[np.ndarray, np.ndarray]:
    tokens, places = lines.table(keyword, 3)
    return tokens.nodes(places[:, :2], size), tokens.costs(places[:, 2])


def _coordinates(lines: _Lines, size: int) -> np.ndarray | None:
    for keyword in filter(lines.count, ("dd", "ddd")):
        tokens, places = lines.table(keyword, len(keyword) + 1)
        points = np.full((size, len(keyword)), np.nan)
        points[tokens.nodes(places[:, 0], size)] = tokens.values[places[:, 1:]]
        return points
    return None
