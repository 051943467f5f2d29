"""A researcher's own policies, as methods of a study."""

import json
from dataclasses import asdict, replace
from pathlib import Path

import pytest

import coopnet
from coopnet.study.spec.study_file import load_study
from coopnet.study.store.prune import prune
from tests.in_process import ThisProcess, solve_study
from tests.log_support import CLEAN, ORDERS, PLANTS, PLANTS_TABLE
from tests.support import NORTH, SOUTH

pytestmark = pytest.mark.usefixtures("scratch")

RULE = """\
import coopnet

def build(members, service_level):
    base = [round(m.own_rate + m.external_price * service_level / 10) for m in members]
    return coopnet.ThresholdPolicy(base_stock=base, rationing_level=1)
"""
FUNCTION = """\
def build(members, service_level):
    def actions(states):
        first = (states > 0) & ((states > 0).cumsum(axis=1) == 1)
        return states < 6, states > 0, first
    return actions
"""


def study(members=(SOUTH, NORTH), **keys):
    rows = [asdict(member) for member in members]
    stated = {"name": "a", "members": rows, "max_stock": 9, "recommend": False}
    stated |= {"policies": {"mine": "rule.py:build"}}
    stated |= {"grid": {"service_level": [0.4, 0.8], "external_price": [30, 60]}}
    return json.dumps(stated | keys)


def run(source, text=None, method="mine"):
    Path("rule.py").write_text(source)
    results, solved = solve_study(text or study())
    return coopnet.load_results(results).query("method == @method"), solved


def built(source, members, service_level):
    scope = {}
    exec(source, scope)
    return scope["build"](members, service_level)


@pytest.mark.parametrize("source", [RULE, FUNCTION])
def test_its_rows_are_what_evaluate_gives(source):
    rows, solved = run(source)
    assert (len(rows), solved, set(rows["status"])) == (4, 8, {"evaluated"})
    for row in rows.itertuples():
        members = [replace(m, external_price=row.external_price) for m in (SOUTH, NORTH)]
        policy = built(source, members, row.service_level)
        wanted = coopnet.evaluate(members, policy, service_level=row.service_level)
        assert (row.profit, row.fill_rate) == pytest.approx((wanted.profit, wanted.fill_rate))
        assert row.member_profit == pytest.approx([m.profit for m in wanted.members])
        assert (row.message.split("\n") if row.fill_rate < row.service_level else []) == (
            wanted.warnings
        )


def test_it_sees_each_producer_with_its_name_and_limit():
    source = RULE.replace(
        "    base =", "    raise KeyError([(m.name, m.max_stock) for m in members])#"
    )
    rows, _ = run(source, study([SOUTH, replace(NORTH, count=2, max_stock=4)]))
    assert rows["message"].iloc[0].endswith("[('south', 9), ('north', 4), ('north', 4)]")


def test_identical_members_may_be_treated_differently():
    source = RULE.replace("base_stock=base", "base_stock=[20, 2, 5]")
    rows, _ = run(source, study([replace(NORTH, count=2), replace(NORTH, name="twin")]))
    singles = [replace(NORTH, name=name, external_price=30) for name in "abc"]
    rule = coopnet.ThresholdPolicy(base_stock=[9, 2, 5], rationing_level=1)
    a, b, c = (member.profit for member in coopnet.evaluate(singles, rule).members)
    assert rows["member_profit"].iloc[0] == pytest.approx([(a + b) / 2, c])
    assert rows["member_base_stock"].iloc[0].tolist() == [5.5, 5]


@pytest.mark.parametrize("source", [RULE.replace("/ 10)", "* 3)"), FUNCTION.replace("6", "40")])
def test_on_a_log_it_is_replayed(source):
    header, *lines = PLANTS_TABLE.splitlines()
    Path("plants.csv").write_text("\n".join([header, *lines[::-1]]))
    ORDERS.to_csv("log.csv", index=False)
    keys = "members: plants.csv, orders: log.csv, per: week, service_level: 0.5, methods: mine"
    (row,) = run(source, f"{{name: a, {keys}, policies: {{mine: 'rule.py:build'}}}}")[
        0
    ].itertuples()
    members = [
        replace(plant, own_rate=fitted.own_rate)
        for plant, fitted in zip(PLANTS, coopnet.fit(CLEAN).members, strict=True)
    ][::-1]
    wanted = coopnet.evaluate(PLANTS[::-1], built(source, members, 0.5), orders=CLEAN)
    assert row.member_profit == pytest.approx([member.profit for member in wanted.members])


def test_an_edit_solves_its_rows_and_no_others():
    Path("other.py").write_text(FUNCTION)
    Path("margin.py").write_text("EXTRA = 0")
    text = study(policies={"mine": "rule.py:build", "=b c": "other.py:build"})
    source = "from margin import EXTRA\n" + RULE.replace("level=1", "level=EXTRA")
    before, solved = run(source, text)
    assert solved == 12
    assert run(f"# Only a comment.\n{source}", text)[1] == 0
    Path("margin.py").write_text("EXTRA = 2")
    after, solved = run(source, text)
    assert solved == 4
    assert (after["fill_rate"] < before["fill_rate"]).all()
    assert prune([], dry_run=False) == (12, 4)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("1 / 0", "rule.py, line 3: ZeroDivisionError: division by zero"),
        ("raise SystemExit(3)", "rule.py, line 3: SystemExit: 3"),
        ("import absent", "rule.py, line 3: ModuleNotFoundError: No module named 'absent'"),
        ("return 8", "rule.py, line 1: It returned '8'. Return a coopnet.ThresholdPolicy"),
        ("return lambda x: x[9]", "rule.py, line 3: IndexError"),
        ("return lambda x: (x < 3, x > 0)", "rule.py, line 3: The policy returned 2 values"),
        ("return lambda x: (x < 3, x > 1, 0 * x)", "rule.py, line 3: At the stocks [0, 1], serve"),
        ("return Rule(base_stock=[1, 2, 3])", "rule.py, line 1: base_stock has 3 values for 2"),
        ("return Rule(base_stock=-1)", "rule.py, line 3: base_stock -1 must be a whole number"),
        ("return Rule(base_stock=3, own_rationing_level=1)", "rule.py, line 1: Under own_service"),
    ],
)
def test_a_fault_fails_only_its_own_points(fault, message):
    lines = [
        "def build(members, service_level):",
        "    if service_level != 0.45:",
        f"        {fault}",
        "    return Rule(base_stock=5)",
        "from coopnet import ThresholdPolicy as Rule",
    ]
    grid = {"service_level": {"from": 0.41, "to": 0.6, "step": 0.01}}
    rows, _ = run("\n".join(lines), study(grid=grid, own_service="always", methods=["mine"]))
    assert rows.query("status != 'failed'")["service_level"].tolist() == [0.45]
    assert rows["message"].iloc[0].startswith(message)


@pytest.mark.parametrize(
    ("lines", "mend"),
    [
        ("print(__file__)", "Put the data in a .py file beside it"),
        ("import numba\nnumba.njit(cache=True)(lambda: 1)", "Leave out cache=True."),
    ],
)
def test_it_is_told_that_it_has_no_file(lines, mend):
    Path("code").mkdir()
    Path("code/far.py").write_text(f"{lines}\n{RULE}")
    rows, _ = run("", study(policies={"mine": "code/far.py:build"}, methods=["mine"]))
    assert mend in rows["message"].iloc[0]


def test_a_policy_that_kills_its_worker_is_named(monkeypatch):
    monkeypatch.setattr(ThisProcess, "run", lambda self, tasks, receive: (tasks, []))
    rows, _ = run(RULE, study(methods=["mine"]))
    assert rows["message"].str.startswith("rule.py, build: its worker process died").all()


def test_it_is_told_when_it_starves_protected_customers():
    source = RULE.replace("rationing_level=1", "own_rationing_level=4")
    rows, _ = run(source, study(own_service="protected", methods=["mine"]))
    assert "of one member's own orders, which are protected at 0.8" in rows["message"].iloc[-1]


def test_reading_a_study_runs_nothing(cli):
    Path("rule.py").write_text("open('ran', 'w')\nimport helper\n" + RULE)
    Path("helper.py").write_text("open('ran', 'w')")
    Path("study.yaml").write_text(study())
    assert "policy mine: build in rule.py" in cli("check", "study.yaml")[0]
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("keys", "source", "message"),
    [
        ({"policies": {"mine": "rule.py"}}, RULE, "policies.mine: 'rule.py' names no function"),
        ({"policies": {"mine": "none.py:build"}}, RULE, "none.py: No such file"),
        (
            {"policies": {"mine": "rule.py:biuld"}},
            RULE,
            "no function 'biuld'. Did you mean 'build'",
        ),
        ({"policies": {"index": "rule.py:build"}}, RULE, "'index' is a method of coopnet's"),
        ({"policies": {"../x": "rule.py:build"}}, RULE, "cannot name a directory"),
        ({"policies": ["rule.py:build"]}, RULE, "give a name to each"),
        ({"methods": ["exact", "mien"]}, RULE, "Did you mean 'mine'"),
        ({"methods": ["policies"]}, RULE, "'policies' is not known"),
        ({}, RULE + "def (", "rule.py, line 6: invalid syntax"),
        ({"closed": "2025-07-14..2025-07-27", "per": "week"}, RULE, "a policy of your own cannot"),
    ],
)
def test_a_policy_that_cannot_run_is_refused_on_reading(keys, source, message):
    Path("rule.py").write_text(source)
    Path("study.yaml").write_text(study(**keys))
    with pytest.raises(coopnet.InputError) as raised:
        load_study(Path("study.yaml"))
    assert message in str(raised.value)


def test_its_profit_is_marked_where_it_breaks_the_promise(report):
    Path("rule.py").write_text(RULE)
    summary, _ = report(study(methods=["independent", "mine"], report=["profit"]))
    assert "mine (breaks the promise at 2 points)" in " ".join(summary["sections"][-1]["findings"])
