"""Study files: what they accept, what they refuse, and the points that they stand for."""

import pytest

import coopnet
from coopnet.study.spec.config_file import load_studies
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.study_file import load_study
from coopnet.study.store.expand import describe, expand
from tests.support import ROOT, STUDY, TABLE


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8"):
        path = tmp_path / "study.yaml"
        path.write_text(text, encoding=encoding)
        return load_study(path)[0]

    return from_text


def keys(study, method="exact"):
    grid = Grid(study)
    points = expand(grid, describe(grid, method)[0])
    return {tuple(row.values()) for row in points.keys().to_pylist()}


def test_a_table_of_cases_means_what_they_do_written_out(load, tmp_path):
    table = "Our plans\nScenario;North.Own rate;h;own_service;notes\n"
    (tmp_path / "c.csv").write_text(table + "today;;;;x\n# old\n=boom;4,5;1.200;always;\n")
    written = "{today: {}, =boom: {north.own_rate: 4.5, holding_cost: 1200, own_service: always}}"
    from_table, from_text = (load(f"{STUDY}cases: {cases}") for cases in ("c.csv", written))
    assert from_table.model_dump(exclude={"text"}) == from_text.model_dump(exclude={"text"})
    (tmp_path / "c.csv").write_text("own_rate\n1\n2\n")
    assert load(STUDY + "cases: c.csv").cases == {f"case {n}": {"own_rate": n} for n in (1, 2)}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("case,own_rat\na,1", "c.csv, row 1, 'own_rat'.*Did you mean 'own_rate'"),
        ("case,nort.own_rate\na,1", "no member is named 'nort'"),
        ("case,h,holding_cost\na,1,1", "'h' gives holding_cost"),
        ("case,h\na,1\na,2", "row 3, case: 'a' is also in row 2"),
        ("case,h\n,1", "row 2, case: the cell is empty"),
        ("case,h\na,-1", "row 2, holding_cost: '-1' is negative"),
        ("case,h\na,1,5", "'5' stands under no heading"),
        ("case,h\n", "there are no cases"),
        ("a,b\n1,2", "no header row"),
        ("case,external_price\na,1", "an axis of the grid too"),
    ],
)
def test_faults_in_a_table_of_cases(load, tmp_path, table, message):
    (tmp_path / "c.csv").write_text(table)
    with pytest.raises(coopnet.InputError, match=message):
        load(STUDY + "cases: c.csv")


def test_values_are_read_as_people_mean_them(load):
    text = (
        STUDY.replace("north", "no")
        .replace("south", "010")
        .replace("[0.6, 0.8]", "{from: 10%, to: 0.9, step: 1e-1}")
    )
    study = load(text + "  no.holding_cost: [1e-3, 010]\ntolerance: 1e-6\n", "utf-8-sig")
    values = Grid(study).values
    assert [row.name for row in study.rows] == ["no", "010"]
    assert values["service_level"] == [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9]
    assert (values["no.holding_cost"], study.tolerance) == ([0.001, 10], 1e-6)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "max_stock",
            "max_stok",
            "line 5, max_stok: this key is not known. Did you mean 'max_stock'",
        ),
        ("own_rate: 3", "own_rat: 3", r"line 3, members\[1\].own_rat.*Did you mean 'own_rate'"),
        ("exact]", "exakt]", "Did you mean 'exact'"),
        ("exact]", "sqa]", "sqa needs identical members, but these differ in own_rate"),
        ("exact]", "simulation]", "simulation needs a policy"),
        ("0.8]", "80]", "'80' must be between 0 and 1"),
        ("[30, 50]", "[30, .nan]", "not a number"),
        ("[30, 50]", "{from: 10, to: 100, step: 40}", "End at 90"),
        ("[30, 50]", "{from: 0, to: 1e9, step: 1}", "past the limit of 4,000,000"),
        ("  external_price", "  sout.own_rate", "no member is named 'sout'. Did you mean 'south'"),
        ("  external_price", "  base_stock", "nothing uses base_stock"),
        ("  service_level: [0.6, 0.8]", "", "service_level: this key is missing"),
        ("name: south", "name: north", "'north' is used twice"),
        ("report: []", "max_stock: 5", "'max_stock' is also on line 5"),
        ("report: []", "cases: {a: {service_level: 0.5}}", "an axis of the grid too"),
        ("name: small", "name: ../../small", "cannot name a directory"),
        ("report: []", "\treport: []", "line 7: this is not valid YAML"),
        ("report: []", "title: " + "[" * 20 + "]" * 20, "nested more than 12 deep"),
        ("report: []", "title: &loop [*loop]", "no finished &loop"),
        (
            "report: []",
            "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
            "past the limits",
        ),
    ],
    ids=range(20),
)
def test_faults_name_the_place_and_the_mend(load, old, new, message):
    with pytest.raises(coopnet.InputError, match=f"study.yaml.*{message}"):
        load(STUDY.replace(old, new))


def test_all_faults_are_reported_together(load):
    with pytest.raises(coopnet.InputError) as raised:
        load(
            STUDY.replace("0.8]", "80]")
            .replace("max_stock", "max_stok")
            .replace("own_rate: 4", "own_rate: -4")
        )
    assert len(str(raised.value).splitlines()) == 3


def test_keys_ignore_order_spelling_and_names(load):
    lines = (
        STUDY.replace("[30, 50]", "[50.0, 3e1]  # a comment")
        .replace("north", "zenith")
        .splitlines()
    )
    lines[2], lines[3], lines[-2], lines[-1] = lines[3], lines[2], lines[-1], lines[-2]
    assert keys(load("\n".join(lines))) == keys(load(STUDY))


def test_keys_follow_exactly_what_a_method_depends_on(load):
    base = load(STUDY)
    for change in (
        "max_stock: 19",
        "max_stock: 20\nown_service: always",
        "max_stock: 20\ntolerance: 1e-5",
    ):
        changed = load(STUDY.replace("max_stock: 20", change))
        assert not keys(changed) & keys(base)
        assert keys(changed, "independent") == keys(base, "independent")
    assert keys(load(STUDY + "seed: 3\nmax_states: 9999\n")) == keys(base)


def test_an_edited_table_changes_only_the_points_that_use_the_edit(load, tmp_path):
    text = "name: t\nmembers: m.csv\nservice_level: 0.5\n"
    text += "cases: {table: {}, own: {south.production_rate: 9}}"
    (tmp_path / "m.csv").write_text(TABLE)
    before = keys(load(text))
    (tmp_path / "m.csv").write_text(TABLE.replace("5.5", "6"))
    assert len(keys(load(text)) & before) == 1


def test_the_shipped_studies_load():
    paths = sorted((ROOT / "config").glob("*/*.yaml"))
    assert len(load_studies(paths)[0]) == len(paths) > 10


@pytest.mark.parametrize(
    ("setting", "warns"),
    [
        ("  max_stock: [3, 9]", True),
        ("cases: {a: {}, b: {max_stock: 9}}", True),
        ("  max_stock: [3, 4]", False),
        ("  max_stock: [3, 9]\n  south.max_stock: 4", False),
    ],
)
def test_an_axis_that_replaces_a_members_limit_is_named(tmp_path, setting, warns):
    text = STUDY.replace("name: south,", "name: south, max_stock: 4,") + setting
    (tmp_path / "s.yaml").write_text(text)
    warnings = load_study(tmp_path / "s.yaml")[1]
    assert ["`south.max_stock: 4`" in warning for warning in warnings] == [True] * warns
