"""A program written against release 1.0.0. It must keep running as it is: never edit it."""

import json
import pickle
import subprocess
import sys
from math import isclose
from pathlib import Path

import coopnet


def shell(line):
    words = [sys.executable, "-m", "coopnet", *line.split()]
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


shell("init .")
members = coopnet.read_members("members.csv", encoding="utf-8")
assert members[0] == coopnet.Member(
    name="north",
    production_rate=5,
    own_rate=3,
    external_rate=4,
    own_price=100,
    external_price=50,
    holding_cost=5,
    count=1,
    max_stock=None,
)

result = coopnet.solve(
    members,
    0.8,
    method="exact",
    own_service="free",
    max_stock=20,
    terms=True,
    simple_rule=True,
    tolerance=1e-7,
    time_limit=None,
    max_states=10_000,
    lp_solver="HiGHS",
    seed=0,
    precision=1e-3,
    threads=1,
    progress=print,
)
assert (result.decision, result.network.status) == ("cooperate", "optimal")
assert isclose(result.network.profit, 667.2022, rel_tol=1e-6)
assert isclose(result.independent.profit, 628.76, rel_tol=1e-4)
assert result.gain_split.lone_optimal_profit > result.independent.profit
assert result.terms.lowest_external_price < 50
assert result.simple_rule.fill_rate >= 0.8
assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()

coopnet.write_policy(result, "policy.csv")
coopnet.write_brief(result, "brief.html")
table = coopnet.read_policy("policy.csv", members)
assert isclose(coopnet.evaluate(members, table).profit, result.network.profit, rel_tol=1e-6)
rule = coopnet.ThresholdPolicy(
    base_stock=8, rationing_level=[0, 1], own_rationing_level=0, routing="highest_stock"
)
exact = coopnet.evaluate(members, rule, method="exact", service_level=0.8)
printed = shell(
    "evaluate members.csv --base-stock 8 --rationing-level 0 1 --routing highest_stock --json"
)
assert isclose(json.loads(printed)["profit"], exact.profit)

shares = coopnet.share(members, 0.8, own_service="always", max_stock=8, threads=1)
assert isclose(sum(shares.shapley.values()), shares.total)

answer = json.loads(shell("solve members.csv --service-level 80% --max-stock 20 --no-terms --json"))
assert answer["terms"] is None
assert [m["decision"] for m in answer["independent"]["members"]] == ["reject", "reject"]
assert isclose(answer["gain_percent"], result.gain_percent, rel_tol=1e-5)

Path("old.yaml").write_text(
    "name: old\nmembers: members.csv\nmax_stock: 20\nreport: []\nservice_level: 80%\n"
    "grid: {south.own_rate: [3, 4]}\n"
)
shell("run old.yaml --cores 1")
rows = coopnet.load_results("old", ".")
assert list(rows["method"]) == ["independent", "independent", "exact", "exact"]
assert isclose(rows["profit"].iloc[-1], result.network.profit, rel_tol=1e-6)
try:
    coopnet.solve(members, 80)
except coopnet.InputError as error:
    assert isinstance(error, coopnet.CoopnetError)
    print("done")
