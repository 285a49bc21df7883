"""The runs of the paper's experiment, and fixed samples of them.

Every list goes file by file across the classes, so that any prefix of it is balanced.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from pctli.experiments.instances.checksums import files_of
from pctli.io.options import PathLike
from pctli.problem import Instance

#: The p of each class: 10, 20 and 30 % of its facilities, rounded down.
P_VALUES = {
    "chess": (14, 28, 43),
    "fp_11": (13, 26, 39),
    "gap-a": (10, 20, 30),
    "gap-b": (10, 20, 30),
    "gap-c": (10, 20, 30),
    "pc": (12, 25, 38),
    "fp_17": (30, 61, 92),
}
SHARES = ("10%", "20%", "30%")
RATIOS = (0.25, 0.5, 0.75)
TABLE_1 = ("chess", "fp_11", "gap-a", "gap-b", "gap-c", "pc")
TABLE_2 = ("fp_17",)
FILES_PER_CLASS = 30


class Case(NamedTuple):
    """One file at one ratio and one p."""

    family: str
    file: str
    ratio: float
    p: int

    @property
    def stem(self) -> str:
        """The file's name without its extension, as in the ``instance`` column of a record."""
        return Path(self.file).stem

    def read(self, data: PathLike | None = None, **options: Any) -> Instance:
        """Read the real file from ``data``, from ``PCTLI_DATA`` or from the download cache."""
        from pctli.experiments.instances.download import locate
        from pctli.io import read

        return read(locate(self.family, self.file, data), ratio=self.ratio, p=self.p, **options)


def cases(families: Iterable[str] = TABLE_1) -> list[Case]:
    """Return every case: 1,620 for ``TABLE_1`` and 270 for ``TABLE_2``."""
    names = {family: files_of(family) for family in families}
    return [
        Case(family, names[family][file], ratio, p)
        for file in range(FILES_PER_CLASS)
        for family in names
        for ratio in RATIOS
        for p in P_VALUES[family]
    ]


def sample(file_count: int = 6, families: Iterable[str] = TABLE_1) -> list[Case]:
    """Return each class's first files, once at each p, with the ratios in rotation.

    One file gives 18 cases, one for each row of Table 1. Six files give the stratified sample of
    108, which has every combination of class, ratio and p twice.
    """
    names = {family: files_of(family) for family in families}
    return [
        Case(family, names[family][file], RATIOS[(file + row + column) % len(RATIOS)], p)
        for file in range(file_count)
        for row, family in enumerate(names)
        for column, p in enumerate(P_VALUES[family])
    ]


def share_of(share: str, candidates: int) -> int:
    """Return a share of the candidates, such as ``20%``, as a count rounded down."""
    return math.floor(Fraction(share.removesuffix("%")) * candidates / 100)


def stand_in_p(case: Case, candidates: int) -> int:
    """Return the p that is the same share of another number of candidates."""
    return max(1, share_of(SHARES[P_VALUES[case.family].index(case.p)], candidates))
