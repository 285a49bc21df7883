"""The instance file and the plan file."""

import dataclasses
import gzip
import json
from pathlib import Path

import numpy as np
import pytest

import pctli
from pctli import InputError, InvalidPlanError
from pctli.io.native.plan_file import StoredPlan, plan_document, write_plan
from tests.truth import random_instance

SAMPLES = Path(__file__).parent / "samples"
TINY = """{"format": "pctli-instance", "version": 1, "name": "tiny", "directed": false, "p": 1,
 "nodes": [{"id": "a", "opening": 3}, {"id": "b", "demand": 2, "x": 0.0, "y": 1.5}],
 "edges": [{"from": "a", "to": "b", "trench": 5, "cable": 2.5}]}"""


def cost(instance):
    return pctli.solve(instance, "mod-prim").cost


def test_version_1_files_keep_their_meaning():
    instance = pctli.read(SAMPLES / "instance-1.json")
    assert (instance.ids, instance.labels[0]) == (("mill", "007", "barn"), "Old mill")
    assert (instance.p, instance.exactly, instance.crs) == (1, True, "EPSG:25832")
    assert instance.shapes[0].tolist() == [[500030, 5400000]]
    claim = StoredPlan(SAMPLES / "plan-1.json").claim
    costing = pctli.check(instance, claim.plan)
    claim.check_stated_costs(costing)
    assert costing.cost == 99.5 + 10 + 2 * 1


@pytest.mark.parametrize("seed", range(30))
def test_every_field_of_an_instance_survives_its_file(seed, tmp_path):
    instance, rng = random_instance(seed), np.random.default_rng(seed)
    if seed % 2 and instance.edge_count:
        points = rng.normal(size=(instance.node_count, 2 + seed % 3 // 2))
        points[1:2] = np.nan
        instance = instance.replace(
            ids=[f' "{name}\\\n☃' for name in instance.ids],
            labels=["<b>"] * instance.node_count,
            length=rng.random(instance.edge_count),
            coordinates=points,
            crs="EPSG:4326",
            shapes={0: rng.random((3, 2))},
            neighbour_graph=True,
            notes=["One.", "Two."],
        )
    pctli.write(instance, tmp_path / "instance.json")
    again = pctli.read(tmp_path / "instance.json")
    assert again.input_files == (str((tmp_path / "instance.json").resolve()),)
    for name in {field.name for field in dataclasses.fields(instance)} - {"input_files", "metric"}:
        np.testing.assert_equal(getattr(again, name), getattr(instance, name))


@pytest.mark.parametrize(
    "content",
    [
        TINY.encode(),
        TINY.encode("utf-8-sig"),
        TINY.encode("utf-16"),
        TINY.encode("utf-16-be"),
        TINY.replace("tiny", "tiný").encode("cp1252"),
        gzip.compress(TINY.encode()),
        f"```json\n{TINY}\n```\n",
        TINY.replace(": 5,", ': "5",').replace('"p": 1', '"p": 1.0'),
        TINY.replace('"a"', "7"),
        TINY.replace('"tiny"', json.dumps("[" * 500 + '\\"')),
    ],
)
def test_the_forms_of_one_file_cost_the_same(saved, content):
    assert cost(pctli.read(saved(content))) == 3 + 5 + 2 * 2.5


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 3', "newer"),
        ("pctli-instance", "pctli-plan", "pctli-instance is needed"),
        ('"p": 1', '"p": 0', "at least 1"),
        ('"p": 1', '"p": true', "at least 1"),
        ("false", '"false"', "true or false"),
        ("2.5", "-1", r'edge 1 \("a" to "b"\): cable is -1'),
        ("2.5", "NaN", "cable is NaN"),
        ("2.5", "1" * 5000, "thousands of digits"),
        (": 3}", ": 1e999}", "opening is Infinity"),
        (', "cable": 2.5', "", "no 'cable' cost"),
        ('"to": "b"', '"to": "c"', "no node 'c'"),
        ('"id": "b"', '"id": "a"', "node 2.*repeated"),
        ('"demand": 2', '"demand": 2, "demand": 3', "'demand' is repeated"),
        ('"demand"', '"Demand"', "write it as 'demand'"),
        ('"opening"', '"opening_cost"', "write it as 'opening'"),
        ('"directed"', '"directd"', "write it as 'directed'"),
        (', "opening": 3', "", "no node is a candidate"),
        ("2.5}]}", "2.5}", "line 3.*ends too early"),
        ('"tiny"', "[" * 101 + "]" * 101, "nests deeper"),
        ('"cable"', '"shape": [1, 2], "cable"', "list of points"),
    ],
)
def test_a_bad_instance_is_refused_with_its_cause(saved, old, new, cause):
    with pytest.raises(InputError, match=f"bad.json: .*{cause}"):
        pctli.read(saved(TINY.replace(old, new), "bad.json"))


def test_an_unknown_field_is_told_of(saved):
    instance = pctli.read(saved(TINY.replace('"demand"', '"colour": "red", "demand"')))
    assert "'colour'" in instance.notes[0]


def test_a_price_replaces_only_its_own_cost_and_needs_lengths(saved):
    instance = pctli.read(SAMPLES / "instance-1.json", cable_price=3)
    assert (instance.trench.tolist(), instance.cable.tolist()) == ([70, 10], [210, 30])
    with pytest.raises(InputError, match="needs every edge's length"):
        pctli.read(saved(TINY), ratio=0.5)


def test_a_written_plan_is_read_back_and_its_costs_are_verified(saved, tmp_path):
    instance = pctli.read(saved(TINY))
    result = pctli.solve(instance, "mod-prim")
    write_plan(result, tmp_path / "plan.json")
    assert pctli.read_plan(tmp_path / "plan.json") == result.plan
    document = plan_document(result)
    assert document == json.loads((tmp_path / "plan.json").read_text())
    assert document["breakdown"] == {"opening": 3, "trench": 5, "cable": 5}
    for wrong in ({"cost": 13.000001}, {"breakdown": {"opening": 4, "trench": 4, "cable": 5}}):
        with pytest.raises(InvalidPlanError, match="but the true"):
            claim = StoredPlan(saved(json.dumps(document | wrong))).claim
            claim.check_stated_costs(pctli.check(instance, claim.plan))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"facilities": ["a"]}', "no list of 'trenches'"),
        ('{"facilities": [null], "trenches": []}', "facility 1"),
        ('{"facilities": [], "trenches": ["ab"]}', "trench 1"),
        ('{"facilities": [], "trenches": [], "cost": "much"}', "finite number"),
        ('{"facilities": [], "trenches": [], "version": 2}', "newer"),
        (TINY, "pctli-plan is needed"),
        ("[]", "one JSON object"),
    ],
)
def test_a_bad_plan_file_is_refused(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        pctli.read_plan(saved(text))
