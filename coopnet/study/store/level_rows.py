"""The recommended plan's levels: by group in the store, and by name in a study's results."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from coopnet.study.store.columns import LEVELS_FIELDS


def level_columns(rules: pa.Array, names: Sequence[str], groups: np.ndarray) -> dict[str, pa.Array]:
    """Return the `LEVELS_FIELDS` of stored rules. `groups` is [rule, row of members]."""
    named = rules.to_pylist()
    for rule, of_rows in zip(named, groups, strict=True):
        if rule:
            by_group = rule["levels"]
            rows = zip(names, of_rows, strict=True)
            rule["levels"] = [by_group[group] | {"member": name} for name, group in rows]
    columns = pa.array(named, rules.type).flatten()
    return {each.name: column for each, column in zip(LEVELS_FIELDS, columns, strict=True)}
