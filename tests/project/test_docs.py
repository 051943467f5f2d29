"""The manual's examples run, and its reference pages name everything public."""

import doctest
import re
import shlex
import shutil
import tomllib

import jsonschema
import pytest
import yaml

import coopnet
from coopnet.cli.main import build_parser
from coopnet.study.spec.axes import FACTORS
from coopnet.study.spec.config_file import Config
from coopnet.study.spec.study_file import load_study
from coopnet.study.spec.study_schema import ANALYSES, Study, json_schema
from coopnet.study.store.columns import ANSWER_FIELDS, PLANT_FIELDS
from tests.log_support import PLANTS, as_log, lumpy
from tests.plant_support import CHAIN, ROWS, plant_log
from tests.support import NORTH, ROOT, SOUTH, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^```(console|pycon|yaml|csv \S+|python \S+)\n(.*?)^```", re.MULTILINE | re.DOTALL
)


def name_of(page):
    return str(page.relative_to(ROOT))


def test_every_kind_of_example_is_found():
    blocks = [block for page in PAGES for block in BLOCK.findall(page.read_text("utf-8"))]
    assert {kind.split()[0] for kind, _ in blocks} == {"console", "pycon", "yaml", "csv", "python"}


def pages_with_examples():
    for page in PAGES:
        if BLOCK.search(text := page.read_text("utf-8")):
            is_slow = "$ coopnet run" in text or page.name in (
                "rates.md",
                "tutorial.md",
                "promise.md",
                "tender.md",
                "plant.md",
            )
            yield pytest.param(page, id=name_of(page), marks=[pytest.mark.slow] * is_slow)


@pytest.mark.parametrize("page", list(pages_with_examples()))
def test_examples(page, tmp_path, cli):
    blocks = BLOCK.findall(page.read_text("utf-8"))
    assert any(not kind.startswith("csv") for kind, _ in blocks), "No example uses the tables."
    scope = {}
    for kind, text in blocks:
        if kind.startswith(("csv", "python")):
            (tmp_path / kind.split()[1]).write_text(text, encoding="utf-8")
        elif kind == "console":
            before, *steps = re.split(r"^\$ coopnet ", text, flags=re.MULTILINE)
            assert steps and not before, text
            for step in steps:
                line, _, shown = step.partition("\n")
                words, status = shlex.split(line), 2 * shown.startswith("error:")
                # Snakemake needs a process of its own.
                printed = (
                    command(*words) if words[0] == "run" else "".join(cli(*words, status=status))
                )
                wanted = ".*".join(re.escape(part.strip()) for part in shown.split("..."))
                assert re.search(wanted, printed, re.DOTALL), printed
        elif kind == "pycon":
            example = doctest.DocTestParser().get_doctest(text, scope, page.name, None, 0)
            assert example.examples, text
            assert not doctest.DocTestRunner().run(example, clear_globs=False).failed
            scope = example.globs
        elif text.startswith("dask:"):
            assert Config.model_validate(yaml.safe_load(text)).dask != Config().dask
        else:
            (apart := tmp_path / "apart").mkdir(exist_ok=True)
            shutil.copy(ROOT / "config/example/members.csv", apart)
            (apart / "example.yaml").write_text(text)
            assert load_study(apart / "example.yaml")[0].points > 1


@pytest.mark.parametrize("name", [name for name in coopnet.__all__ if "Error" not in name])
def test_each_public_name_has_an_example_that_runs(name, cli, tmp_path):
    cli("init", ".")
    (results := tmp_path / "data/results").mkdir(parents=True)
    shutil.copy(ROOT / "tests/data/results-format-1.parquet", results / "two-plants.parquet")
    text, scope = getattr(coopnet, name).__doc__, {"coopnet": coopnet}
    example = doctest.DocTestParser().get_doctest(text, scope, name, None, 0)
    assert example.examples
    assert not doctest.DocTestRunner().run(example).failed


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert not [target for target in targets if not (page.parent / target).exists()]


def keys_in(value):
    if isinstance(value, list):
        return {key for item in value for key in keys_in(item)}
    return {*value, *keys_in(list(value.values()))} if isinstance(value, dict) else set()


def missing_from(page, names):
    text = (ROOT / "docs/reference" / page).read_text("utf-8")
    return [name for name in names if not re.search(f"`{name}[`(]", text)]


def test_the_reference_is_complete(few_years):
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {
        flag for each in commands for flag in each._option_string_actions if flag.startswith("--")
    }
    assert not missing_from("commands.md", flags - {"--help"})
    assert not missing_from(
        "study-file.md", [*(Study.model_fields.keys() - {"text"}), *ANALYSES, *FACTORS]
    )
    assert not missing_from("results.md", [field.name for field in ANSWER_FIELDS + PLANT_FIELDS])
    pair = [NORTH, SOUTH]
    solved = coopnet.solve(pair, 0.6, max_stock=5, terms=True, simple_rule=True)
    answers = [solved, coopnet.share(pair, 0.6, max_stock=5), coopnet.evaluate(pair, solved)]
    log = as_log(lumpy(weeks=8))
    answers += [coopnet.fit(log), coopnet.solve(PLANTS, 0.6, orders=log)]
    year = as_log(lumpy(weeks=52), until="2024-12-10")
    planned = coopnet.solve(PLANTS[:1], 0.6, orders=year.of(["east"]), levels_per="quarter")
    answers += [planned, coopnet.review(PLANTS, answers[-1], 0.6, orders=log, since="2024-02-05")]
    buyer = coopnet.Buyer(name="chain", price=60, service_level=0.8, rate=4)
    options = {"buyers": [buyer], "max_stock": 5, "terms": True, "simple_rule": True}
    answers.append(coopnet.solve(pair, **options))
    answers.append(coopnet.evaluate(pair, answers[-1], buyers=[buyer]))
    answers.append(coopnet.solve(ROWS, buyers=[CHAIN], orders=plant_log(), time_limit=0))
    keys = keys_in([answer.to_dict() for answer in answers]) - {"north", "south", "east", "west"}
    assert not missing_from("python.md", [*coopnet.__all__, *keys])


def test_the_published_schema_is_current():
    published, current = (
        yaml.safe_load(t) for t in ((ROOT / "docs/study.schema.json").read_text(), json_schema())
    )
    assert keys_in(published) == keys_in(current)
    for example in (ROOT / "config/example").rglob("*.yaml"):
        jsonschema.validate(yaml.safe_load(example.read_text()), published)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate({"name": "a", "members": "m.csv", "max_stok": 1}, published)


def test_the_conda_environment_agrees_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    python, _, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert python == f"python{project['requires-python']}"
    (extra,) = re.fullmatch(r"--editable \.\[(\w+)\]", *pip["pip"]).groups()
    assert extra in project["optional-dependencies"]


def test_the_citation_has_this_version():
    assert (
        yaml.safe_load((ROOT / "CITATION.cff").read_text("utf-8"))["version"] == coopnet.__version__
    )
