"""The account of a whole file: each of its parts is read, named in a note, or refused.

A reader puts an inventory of the parts that it found among its notes, and takes what it needs from
that inventory. What it never took is named when the instance is made, so forgetting a part is loud.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pctli._util import some

#: A note names this many parts, and beyond them up to ``_MOST_COSTLY`` that sound like a cost.
_MOST_NAMED, _MOST_COSTLY = 12, 100
_COSTLY = re.compile(
    r"(?i)cost|pri[cz]e|rate|fee|tariff|penalt|fixed|scale|factor|eur|usd|[€$£]"
    r"|trench|cable|length|dist|demand|capac|reach"
)


class Inventory(Mapping[str, Any]):
    """A file's parts of one kind, such as its keywords. Looking one up marks it as read.

    Args:
        title: how the note starts, such as ``These keywords``.
        parts: their names, or a dict of them.
        read: those that are accounted for already, or cannot change the cost.
    """

    def __init__(self, title: str, parts: Iterable[str], read: Iterable[str] = ()) -> None:
        self.title, self.read = title, set(read)
        self._parts = parts if isinstance(parts, Mapping) else dict.fromkeys(parts)
        #: The part that each role has taken, where the note is to show that too.
        self.roles: dict[str, str] = {}

    def __getitem__(self, name: str) -> Any:
        self.read.add(name)
        return self._parts[name]

    def __contains__(self, name: object) -> bool:
        return name in self._parts

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)


#: A remark for the user, or an inventory that becomes one.
Note = str | Inventory


def settled(notes: Iterable[Note]) -> tuple[str, ...]:
    """Return the notes as text, each once. A file that was opened twice gets one account."""
    merged: dict[Any, Note] = {}
    for note in notes:
        first = merged.setdefault(note if isinstance(note, str) else (note.title, *note), note)
        if isinstance(first, Inventory) and isinstance(note, Inventory):
            first.read |= note.read
            first.roles |= note.roles
    texts = (note if isinstance(note, str) else _account(note) for note in merged.values())
    return tuple(filter(None, texts))


def _account(inventory: Inventory) -> str:
    told = {*inventory.read, *inventory.roles.values()}
    unread = [name[:40] for name in inventory if name not in told]
    costly = [name for name in unread[_MOST_NAMED:] if _COSTLY.search(name)][:_MOST_COSTLY]
    named = unread[:_MOST_NAMED] + costly
    rest = some(named, len(unread), len(named))
    if not inventory.roles:
        return rest and f"{inventory.title} were ignored: {rest}."
    used = ", ".join(f"{role} = {name!r}" for role, name in inventory.roles.items())
    return f"{inventory.title}: {used}{rest and '; not used: ' + rest}."
