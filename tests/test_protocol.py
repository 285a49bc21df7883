import csv
from collections import Counter

import pytest

from pctli.experiments.instances import paper
from pctli.experiments.instances.checksums import files_of
from pctli.experiments.instances.download import locate
from pctli.experiments.instances.protocol import P_VALUES, TABLE_2, cases, sample
from tests.truth import DATA, needs_data


def test_the_protocol_has_the_paper_s_runs_and_rows():
    assert (len(set(cases())), len(set(cases(TABLE_2)))) == (1620, 270)
    for number, protocol in ((1, cases()), (2, cases(TABLE_2))):
        rows = set(zip(paper.table(number)["class"], paper.table(number)["p"], strict=True))
        assert Counter((case.family, case.p) for case in protocol) == dict.fromkeys(rows, 90)


def test_the_samples_and_every_round_of_files_are_balanced():
    assert len({(case.family, case.p) for case in sample(1)}) == len(sample(1)) == 18
    assert set(Counter(case.ratio for case in sample(1)).values()) == {6}
    for chosen in (sample(6), cases()[:108]):
        strata = Counter((case.family, case.ratio, case.p) for case in chosen)
        assert (len(strata), set(strata.values())) == (54, {2})
    assert set(sample(1)) < set(sample(6)) < set(cases())


def test_the_paper_s_table_gives_the_means_that_its_text_states():
    means = paper.table(1).groupby("method")[["mean", "seconds"]].mean()
    assert means["mean"]["brkga"] == pytest.approx(paper.BRKGA_MEAN_GAP, abs=0.05)
    assert means["mean"]["lagrangian"] == pytest.approx(paper.LAGRANGIAN_MEAN_GAP, abs=0.01)
    speed_up = means["seconds"]["relax-and-fix"] / means["seconds"]["brkga"]
    assert speed_up == pytest.approx(paper.BRKGA_SPEED_UP, abs=0.01)


@needs_data
def test_the_checksums_are_those_of_each_class_s_thirty_lowest_files():
    for family in P_VALUES:
        present = sorted((DATA / "ufllib" / family).iterdir(), key=lambda p: (len(p.name), p.name))
        assert [locate(family, file, DATA) for file in files_of(family)] == present[:30]
    with (DATA / "optima.csv").open() as file:
        known = {(row["file"], float(row["ratio"]), int(row["p"])) for row in csv.DictReader(file)}
    assert known <= {(f"{case.family}/{case.file}", case.ratio, case.p) for case in cases()}
