from pathlib import Path

import pytest

from pctli import InputError
from pctli.experiments.grid.expansion import jobs_of
from pctli.experiments.job import failure
from pctli.experiments.runtime.request import carry_out
from pctli.experiments.store.sweep_folder import Store


@pytest.fixture
def store(networks):
    store = Store("out")
    store.prepare()
    return store


@pytest.fixture
def job():
    (job,) = jobs_of({"generate": {"families": "pc", "size": 16}, "methods": "mod-prim"})
    return job


@pytest.mark.parametrize("damage", ["", "[]", '{"run": "another"}', '{"format": "pctli-pl'])
def test_a_damaged_or_failed_run_is_not_finished(store, job, table, damage):
    store.save(failure(job.request(), "no\nluck"))
    assert not store.is_finished(job.key)
    store.save(carry_out(job.request(), "."))
    assert store.is_finished(job.key)
    Path(f"out/runs/{job.key}.json").write_text(damage)
    assert not Store("out").is_finished(job.key)
    Store("out").write_tables([job])
    assert table() == []


def test_a_run_is_claimed_by_one_sweep_at_a_time(store, job):
    other = Store("out")
    assert store.claim(job.key)
    assert not other.claim(job.key)
    store.release()
    assert other.claim(job.key)


def test_a_table_that_no_sweep_wrote_is_left_alone(networks):
    (networks / "runs.csv").write_text("precious")
    with pytest.raises(InputError, match="choose another"):
        Store(networks).prepare()
    with pytest.raises(InputError, match="cannot be written"):
        Store(networks / "a.json").prepare()


@pytest.mark.parametrize("name", ["=2+2", " =2+2", "\n@SUM(1)", "-2+3"])
def test_no_name_in_the_table_becomes_a_formula(store, job, table, name):
    store.save(failure(job.request() | {"instance": name, "parameters": {name: 1}}, "no luck"))
    store.write_tables([])
    (row,) = table()
    assert (row["instance"], row[f"'{name}"]) == (f"'{name}", "1")
