"""What stays out of a file that is handed on: local paths, and a map's further columns."""

import re
from collections.abc import Collection

from pctli._util import InputError
from pctli.problem import Instance
from pctli.problem.tags import CONNECTION, KIND

#: Ids, names and addresses. The whole name must match, or ``email_address`` would.
_PUBLIC = re.compile(
    r"(?i)@?(osm_?)?id|name|((street|full|postal)[ _]?)?add?r(ess?e?)?([ _]?(line)?[ _]?\d)?"
    r"|(addr[:_])?(street([ _]?name)?|house[ _]?(number|no|name)|post(al)?[ _]?code|zip([ _]?code)?"
    r"|city|town)|addr[:_](place|suburb|unit|full)"
)
#: The folders of a file that a note names. After the readers' own phrases they may hold spaces.
_FOLDERS = re.compile(
    r"(?:(?<=Columns of )|(?<=' of )|(?<=all count; ))(?:(?!: ).)*[/\\](?=[^/\\]*:)"
    r"""|(?<!\S)[^\s'"]*[/\\](?=[^\s/\\]+\.[A-Za-z])"""
)


def without_folders(note: str) -> str:
    """Reduce each path in a note to the file's name."""
    return _FOLDERS.sub("", note)


def hidden_columns(instance: Instance, map_columns: Collection[str]) -> set[str]:
    """Return the input's columns that a map leaves out. Refuse a request for an unknown one."""
    tags = filter(None, (instance.node_tags, instance.edge_tags))
    known = dict.fromkeys(name for one in tags for name in one.columns)
    wanted = [map_columns] if isinstance(map_columns, str) else map_columns
    for name in (name for name in wanted if name not in (*known, "id", "name", "demand")):
        choices = f"choose from {', '.join(known)}" if known else "the input has no further ones"
        raise InputError(f"there is no column {name!r} for the map; {choices}")
    return {name for name in known if not _PUBLIC.fullmatch(name)} - {*wanted, KIND, CONNECTION}


def map_notes(instance: Instance, hidden: Collection[str]) -> list[str]:
    """Return the readers' notes, except those that tell what else the input holds."""
    telling = "|".join(["[Cc]olumn", "were ignored", *(re.escape(repr(name)) for name in hidden)])
    return [without_folders(note) for note in instance.notes if not re.search(telling, note)]
