"""A log's options mean the same in a command, in Python and in a study."""

import json

import numpy as np
import pandas as pd
import pytest

import coopnet
from coopnet.study.spec.study_file import load_study
from tests.log_support import PLANTS_TABLE, lumpy
from tests.support import command

FLAGS = (
    "--where Status!=Void --unit Box=12 --decimal-mark , --drop-repeats --totals week "
    "--order-size 7 --keep-gaps"
)
KEYWORDS = {
    "where": ["Status!=Void"],
    "units": {"Box": 12},
    "decimal_mark": ",",
    "drop_repeats": True,
    "totals": "week",
    "order_size": 7,
    "keep_gaps": True,
}
STUDY = """\
name: small
members: plants.csv
per: week
service_level: 0.9
orders:
  file: log.csv
  where: {where}
  units: {{Box: 12}}
  decimal_mark: ","
  drop_repeats: true
  totals: week
  order_size: 7
  keep_gaps: true
"""


@pytest.fixture
def home(tmp_path):
    orders = lumpy().query("member == 'east' or time > '2024-04-01'")
    export = orders.assign(
        quantity=orders["quantity"].map("{},500".format),
        Status=np.resize(["Open", "Open", "Void"], len(orders)),
        Unit=np.resize(["Each"] * 6 + ["Box"], len(orders)),
    )
    pd.concat([export, export[:9]]).to_csv(tmp_path / "log.csv", index=False)
    (tmp_path / "plants.csv").write_text(PLANTS_TABLE)
    return tmp_path


def test_the_command(home):
    printed = command("fit", "log.csv", "--per", "week", *FLAGS.split(), "--json", cwd=home)
    found = json.JSONDecoder().raw_decode(printed)[0]
    wanted = coopnet.fit(coopnet.read_orders(home / "log.csv", per="week", **KEYWORDS))
    assert found["log"]["orders"] == wanted.log.orders
    assert [row["own_rate"] for row in found["members"]] == [m.own_rate for m in wanted.members]
    assert "as asked" in command("check", "log.csv", "--per", "week", *FLAGS.split(), cwd=home)


@pytest.mark.parametrize("where", ["Status!=Void", "[Status=Open]", "{Status: Open}"])
def test_a_study(home, where):
    (home / "study.yaml").write_text(STUDY.format(where=where))
    found = load_study(home / "study.yaml")[0].orders.found
    assert found.digest == coopnet.read_orders(home / "log.csv", per="week", **KEYWORDS).digest


def test_an_option_without_a_log_is_refused_by_name(home):
    words = "solve plants.csv --service-level 90% --drop-repeats"
    assert "--drop-repeats goes with a log" in command(*words.split(), cwd=home, status=2)
