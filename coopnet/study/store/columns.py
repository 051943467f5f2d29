"""The columns of stored points and of results, and the version of their format."""

from pathlib import Path

import pyarrow as pa

from coopnet.base.errors import CoopnetError
from coopnet.model.answers import BUYER_COLUMNS, BY_GROUP, SHARE_RULES, SHARE_TOTALS, TOTALS, WORDS
from coopnet.model.policies import ACTIONS
from coopnet.model.thresholds import LEVEL_FIELDS

FORMAT_VERSION = 3
VERSION_KEY = b"coopnet.format_version"
FAILED = "failed"
# In place of a row's group, where one of a test bed's instances has fewer members than another.
ABSENT = -1

# A family is the members and settings; its contracts differ in price and service level only.
KEY = ("family_high", "family_low", "premium", "service_level")
_LEADING = ("profit", "fill_rate")
# For each of a study's buyers: its terms at the point, and what the plan means for it.
BY_BUYER = ("price", "service_level", "rate", "taken", "gain", "lowest_price", *BUYER_COLUMNS)
POLICY_STATE = pa.struct(
    [
        ("stock_1", pa.int32()),
        ("stock_2", pa.int32()),
        *((f"{action}_{producer}", pa.float64()) for action in ACTIONS for producer in (1, 2)),
        ("visited", pa.bool_()),
        # 1 or 2, where the policy heeds it.
        ("origin", pa.int32()),
    ]
)


def _total_field(name: str) -> pa.Field:
    return pa.field(name, pa.string() if name in WORDS else pa.float64())


ANSWER_FIELDS = [
    pa.field("status", pa.string()),
    *(pa.field(name, pa.float64()) for name in _LEADING),
    pa.field("computed_at", pa.timestamp("us", tz="UTC")),
    pa.field("seconds", pa.float64()),
    *(_total_field(name) for name in TOTALS if name not in _LEADING),
    pa.field("chosen_method", pa.string()),
    pa.field("message", pa.string()),
    *(pa.field(f"member_{name}", pa.list_(pa.float64())) for name in BY_GROUP),
    *(pa.field(f"buyer_{name}", pa.list_(pa.float64())) for name in BY_BUYER),
    pa.field("policy", pa.list_(POLICY_STATE)),
]
# Only the results of a study with the method `shares` have these.
OF_SHARES = (*SHARE_TOTALS, *(f"member_{rule}" for rule in SHARE_RULES))
# Only the results of plants have these. The lists go by the table's products, and by its lines.
BY_PRODUCT = ("profit", "gain", "break_even_price", "mean_stock", "fill_rate", "chance_kept")
BY_LINE = ("load", "setups", "load_with_every_order")
_LEVEL_ROW = pa.struct(
    [
        *((name, pa.string()) for name in ("member", "product", "from")),
        *((name, pa.int64()) for name in LEVEL_FIELDS),
        ("rationing_by_buyer", pa.list_(pa.int64())),
    ]
)
# The recommended plan's rule. Only the results of a study that finds levels have these.
LEVELS_FIELDS = [
    pa.field("levels", pa.list_(_LEVEL_ROW)),
    pa.field("levels_routing", pa.string()),
    pa.field("levels_profit", pa.float64()),
]
# The store keeps those three as one column.
RULE = "rule"
PLANT_FIELDS = [
    pa.field("chance_all_kept", pa.float64()),
    pa.field("limiting_line", pa.string()),
    *(pa.field(f"product_{name}", pa.list_(pa.float64())) for name in BY_PRODUCT),
    *(pa.field(f"line_{name}", pa.list_(pa.float64())) for name in BY_LINE),
    pa.field("product_name", pa.list_(pa.string())),
    pa.field("line_name", pa.list_(pa.string())),
]
# A point is reused at any max_states from `most_states` up; but if that setting cut the work short,
# only at `limited_by`. One that `lacked_memory` is not stored.
SIZE_COLUMNS = {"most_states": pa.int64(), "limited_by": pa.int64(), "lacked_memory": pa.bool_()}
# In a study of plants, a stored point is one workshop, and holds only its tuned runs.
TUNED = "tuned"
# Of the software that solved a point.
VERSIONS = "versions"
POINT_SCHEMA = pa.schema(
    [
        *zip(KEY, (pa.int64(), pa.int64(), pa.float64(), pa.float64()), strict=True),
        *(pa.field(name, kind) for name, kind in SIZE_COLUMNS.items()),
        *ANSWER_FIELDS,
        pa.field(RULE, pa.struct(LEVELS_FIELDS)),
        pa.field(TUNED, pa.large_string()),
        pa.field(VERSIONS, pa.dictionary(pa.int32(), pa.string())),
    ],
    metadata={VERSION_KEY: str(FORMAT_VERSION)},
)


def check_version(path: Path, schema: pa.Schema) -> None:
    """Refuse a file that coopnet did not write, or that a later version wrote."""
    metadata = schema.metadata or {}
    version = metadata.get(VERSION_KEY, b"")
    if not version.isdigit():
        raise pa.ArrowInvalid("it was not written by coopnet")
    if int(version) > FORMAT_VERSION:
        raise CoopnetError(
            f"{path} has format {int(version)}, and this coopnet reads up to {FORMAT_VERSION}. "
            "Upgrade coopnet."
        )
