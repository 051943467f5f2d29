"""Every field of a member reaches tables, studies, the grouping and the store's key.

The fields are taken from the class itself, so a new one is tested as soon as it exists.
"""

import json
from dataclasses import asdict, fields, replace

import pytest

import coopnet
from coopnet.model.network import Network
from coopnet.study.points.family import Family
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.study_file import load_study
from coopnet.study.spec.study_schema import json_schema
from coopnet.study.store.expand import describe, expand
from tests.support import HEADER, NORTH

# The last three make it a plant, whose studies are tested by themselves.
_NOT_FIGURES = ("name", "product", "line", "batch_size")
FIELDS = [field.name for field in fields(coopnet.Member) if field.name not in _NOT_FIGURES]
each_field = pytest.mark.parametrize("field", FIELDS)


def changed(field):
    return replace(NORTH, name="other", **{field: 17})


def study_of(tmp_path, members, **more):
    study = {"name": "s", "members": [asdict(m) for m in members], "service_level": 0.5, **more}
    path = tmp_path / "study.yaml"
    path.write_text(json.dumps(study))
    return load_study(path)[0]


@each_field
def test_a_table_and_a_study_take_it(tmp_path, field):
    given = {name: value for name, value in asdict(changed(field)).items() if value is not None}
    path = tmp_path / "m.csv"
    path.write_text(",".join(given) + "\n" + ",".join(map(str, given.values())))
    assert coopnet.read_members(path) == [changed(field)]
    assert study_of(tmp_path, [changed(field)]).rows[0].model_dump() == asdict(changed(field))
    assert field in json.loads(json_schema())["$defs"]["MemberRow"]["properties"]


@each_field
def test_members_that_differ_in_it_are_not_merged(field):
    groups = Network.lumped([NORTH, changed(field)]).groups
    if field == "count":
        assert [group.count for group in groups] == [18]
    else:
        assert set(groups) == {NORTH, changed(field)}


@each_field
@pytest.mark.parametrize("as_axis", [False, True])
def test_it_is_in_the_key_and_reaches_the_solver(tmp_path, field, as_axis):
    plain = [NORTH, replace(NORTH, name="other")]
    edited = (
        study_of(tmp_path, plain, grid={f"other.{field}": [17]})
        if as_axis
        else study_of(tmp_path, [NORTH, changed(field)])
    )
    grids = [Grid(study_of(tmp_path, plain)), Grid(edited)]
    before, after = (expand(grid, describe(grid, "exact")[0]) for grid in grids)
    assert before.keys() != after.keys()
    spec = describe(grids[1], "exact")[1][0].as_py()
    solved = Family.parse(spec).network.with_premium(after.premium[0])
    wanted = Network.lumped([NORTH, changed(field)])
    assert list(solved.groups) == [replace(group, name=None) for group in wanted.groups]


@pytest.mark.parametrize("field", [field for field in FIELDS if field != "count"])
def test_sqa_refuses_members_that_differ_in_it(tmp_path, field):
    with pytest.raises(coopnet.InputError, match=f"differ in {field}"):
        study_of(tmp_path, [NORTH, changed(field)], methods=["sqa"])


def test_a_heading_near_a_newer_field_does_not_stop_a_table_that_1_0_read(tmp_path):
    path = tmp_path / "m.csv"
    path.write_text(f"{HEADER},production availability\nnorth,5,3,4,100,50,5,0.9")
    with pytest.warns(UserWarning, match="not used. Did you mean 'production_variability'"):
        assert coopnet.read_members(path) == [NORTH]
