"""From a profile to its jobs, on the real files or on generated stand-ins."""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from pathlib import Path

from pctli.benchmarks import generate
from pctli.benchmarks.checksums import checksums, files_of
from pctli.benchmarks.download import Folder, locate
from pctli.benchmarks.protocol import P_VALUES, SHARES, Case
from pctli.errors import InputError
from pctli.experiments.axes import share_of
from pctli.experiments.job import Job
from pctli.experiments.profiles import PROFILES, SETTINGS, Part
from pctli.experiments.source import InstanceSource


def parts_of(
    profile: str,
    names: Collection[str] = (),
    methods: Collection[str] = (),
    files: int | None = None,
) -> list[Part]:
    """Return a profile's parts, or only some parts, some methods or each class's first files."""
    _refuse_others("profile", [profile], PROFILES)
    parts = PROFILES[profile]
    _refuse_others("part", names, dict.fromkeys(part.name for part in parts))
    parts = [part for part in parts if not names or part.name in names]
    _refuse_others("method", methods, dict.fromkeys(m for part in parts for m in part.methods))
    narrowed = [
        part._replace(
            methods=[method for method in part.methods if not methods or method in methods],
            cases=[case for case in part.cases if files is None or _number(case) < files],
        )
        for part in parts
    ]
    return [part for part in narrowed if part.methods and part.cases]


def real_jobs(parts: Sequence[Part], data: Folder = None, *, present: bool = True) -> list[Job]:
    """Return the jobs on the real files. Their keys are known even if the files are not present."""

    @functools.cache
    def source(family: str, file: str) -> InstanceSource:
        path = locate(family, file, data) if present else Path(file)
        return InstanceSource(family, file, checksums()[f"{family}/{file}"], {"instance": path})

    return _jobs(parts, lambda case, _: (source(case.family, case.file), case.p))


def generated_jobs(parts: Sequence[Part]) -> list[Job]:
    """Return the jobs on our own families, where a seed stands in for each file."""

    @functools.cache
    def source(family: str, seed: int, size: int | None) -> tuple[InstanceSource, int]:
        candidates = len(generate(family, seed, size=size).candidates)
        return InstanceSource.generated(family, seed, size), candidates

    def stand_in(case: Case, part: Part) -> tuple[InstanceSource, int]:
        generated, candidates = source(case.family, _number(case), part.size)
        share = SHARES[P_VALUES[case.family].index(case.p)]
        return generated, max(1, share_of(share, candidates))

    return _jobs(parts, stand_in)


def _jobs(
    parts: Sequence[Part], find: Callable[[Case, Part], tuple[InstanceSource, int]]
) -> list[Job]:
    jobs = (job for part in parts for case in part.cases for job in _on(case, part, find))
    return list({job.key: job for job in jobs}.values())


def _on(
    case: Case, part: Part, find: Callable[[Case, Part], tuple[InstanceSource, int]]
) -> Iterator[Job]:
    source, p = find(case, part)
    for variant in part.variants:
        for method in part.methods:
            settings = SETTINGS[method]
            if part.time_limit and "time_limit" in settings:
                settings = settings | {"time_limit": part.time_limit}
            for seed in part.seeds:
                yield Job(
                    source, method, {"ratio": case.ratio, "p": p, **variant}, seed, **settings
                )


def _number(case: Case) -> int:
    return files_of(case.family).index(case.file)


def _refuse_others(kind: str, names: Collection[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"there is no {kind} {name!r} here; choose from {', '.join(known)}")
