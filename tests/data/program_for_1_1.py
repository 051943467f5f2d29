"""A program written against release 1.1.0. It must keep running as it is: never edit it."""

import copy
import json
import pickle
import subprocess
import sys
from math import isclose
from pathlib import Path

import coopnet

RESULT_KEYS = """decision gain_percent service_level own_service independent network gain_split
terms simple_rule warnings assumes log outlook per recommendation"""
RECOMMENDATION_KEYS = """action offers members profit gain gain_error gain_bound network
simple_rule terms"""
NETWORK_KEYS = """method status profit upper_bound fill_rate profit_error fill_rate_error
true_profit true_fill_rate members unseen moved_share"""
TERMS_KEYS = """status reject_profit lowest_external_price highest_service_level
cost_of_one_more_point highest_transfer_cost gain_without_transfers undecided"""
RULE_KEYS = "routing profit fill_rate cost cost_percent members moved_share profit_error"
UNSEEN_KEYS = """profit_low profit_high fill_rate_low fill_rate_high chance_kept quarters_missed
quarters_missed_in_log"""
SHARES_KEYS = """status service_level own_service total partition shapley nucleolus core_is_empty
would_leave members groups warnings baseline offers error per"""


def shell(line):
    words = [sys.executable, "-m", "coopnet", *line.split()]
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


def has_keys(answer, keys):
    return set(keys.split()) <= set(answer)


shell("init .")

# Costs, plans and terms.
Path("costs.csv").write_text(
    "name,production_rate,own_rate,external_rate,own_price,external_price,holding_cost,"
    "unit_cost,lost_sale_cost,transfer_cost\n"
    "north,5,3,4,100,50,5,10,5,2\nsouth,5,4,4,100,50,5,10,5,2\n"
)
members = coopnet.read_members("costs.csv", per="week", sheet=None)
result = coopnet.solve(members, 0.8, max_stock=8, terms=True, simple_rule=True)
advice = result.recommendation
assert (advice.action, advice.offers, advice.members) == ("network", ["north"], ["north", "south"])
assert isclose(advice.profit, 657.6246898, rel_tol=1e-7)
assert isclose(advice.gain, advice.gain_bound, rel_tol=1e-4)
assert isclose(advice.terms.lowest_external_price, 19.50162148, rel_tol=1e-4)
assert result.per == "week"
answer = json.loads(json.dumps(result.to_dict()))
assert has_keys(answer, RESULT_KEYS)
assert has_keys(answer["recommendation"], RECOMMENDATION_KEYS)
assert has_keys(answer["network"], NETWORK_KEYS)
assert has_keys(answer["terms"], TERMS_KEYS)
assert has_keys(answer["simple_rule"], RULE_KEYS)
assert pickle.loads(pickle.dumps(result)) == copy.deepcopy(result) == result

coopnet.write_policy(advice, "best.parquet")
table = coopnet.read_policy("best.parquet", members, offers=["north"])
assert isclose(coopnet.evaluate(members, table, offers=["north"]).profit, advice.profit)
assert isclose(coopnet.evaluate(members, advice).profit, advice.profit)
fixed = coopnet.solve(members, 0.8, max_stock=8, offers=["north"])
assert isclose(fixed.network.profit, advice.profit, rel_tol=1e-7)
rule = coopnet.ThresholdPolicy(base_stock=6, routing="origin_first")
assert isclose(coopnet.evaluate(members, rule).moved_share, 0.2095994445, rel_tol=1e-7)

shares = coopnet.share(members, 0.8, max_stock=8, baseline="best")
assert has_keys(shares.to_dict(), SHARES_KEYS)
assert isclose(shares.total, advice.profit, rel_tol=1e-7)
printed = shell("share costs.csv --service-level 80% --max-stock 8 --baseline paper --json")
assert isclose(json.loads(printed)["total"], 560.0298785, rel_tol=1e-7)

# A log of orders.
Path("export.csv").write_text(
    "Booked;Article;Plant;Channel;Qty\n"
    + "".join(
        f"{day:02}.{month:02}.2024;A-17;east;{'Direct' if day % 2 else 'Web'};{1 + day * 7 % 11}\n"
        for month in range(1, 5)
        for day in range(1, 29)
    )
)
log = coopnet.read_orders(
    "export.csv",
    per="week",
    product="A-17",
    columns={"Booked": "time"},
    labels={"Direct": "own", "Web": "external"},
    date_order="dmy",
)
east = coopnet.Member(
    name="east",
    production_rate=55,
    own_rate=0,
    external_rate=0,
    own_price=10,
    external_price=6,
    holding_cost=0.3,
)
fit = coopnet.fit(log, [east])
assert fit.log.orders == 112
assert fit.members[0].own_rate_low < fit.members[0].own_rate < fit.members[0].own_rate_high
coopnet.write_brief(fit, "fit.html")
planned = coopnet.solve(
    [east], 0.95, orders=log, method="replay", own_service="always", confidence=0.8, seasonal=False
)
assert (planned.recommendation.action, planned.outlook.confidence) == ("alone", 0.8)
assert has_keys(planned.to_dict()["network"]["unseen"], UNSEEN_KEYS)
replayed = coopnet.evaluate([east], planned, orders=log, service_level=0.95)
assert (replayed.method, replayed.fill_rate >= 0.95) == ("replay", True)
assert isclose(replayed.profit, planned.network.profit)
assert json.loads(shell("check costs.csv --per week --json"))["per"] == "week"

# A study of samples, with a recommendation.
Path("old.yaml").write_text(
    "name: old\nmembers: costs.csv\nper: week\nmax_stock: 8\nservice_level: 80%\nreport: []\n"
    "methods: [independent, exact, commitment]\nrecommend: true\ncheck_variability: false\n"
    "samples: 2\nuncertain: {holding_cost: {within: 0.001%}}\n"
)
shell("run old.yaml --cores 1")
rows = coopnet.load_results("old").set_index(["method", "sample"])
best = rows.loc["exact", 0]
assert best["recommended_action"] == "network"
assert isclose(best["recommended_profit"], advice.profit, rel_tol=1e-4)
assert sum(best["member_offer_taken"]) == 1
assert isclose(rows.loc["commitment", 0]["profit"], advice.simple_rule.profit, rel_tol=1e-4)
print("done")
