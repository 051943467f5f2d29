"""The columns of the results that say what a test bed drew."""

import numpy as np
import pyarrow as pa

from coopnet.model.member import WHOLE_RANGES
from coopnet.study.spec.grid import Grid
from coopnet.study.spec.instances.schema import INSTANCE_MEMBERS, Bed


def _member_type(bed: Bed) -> pa.DataType:
    names = [name for name in bed.entries if name != "service_level"]
    return pa.struct(
        [(name, pa.int64() if name in WHOLE_RANGES else pa.float64()) for name in names]
    )


def instance_fields(bed: Bed) -> list[pa.Field]:
    labels = [pa.field(name, pa.float64()) for name in bed.varied]
    return [*labels, pa.field(INSTANCE_MEMBERS, pa.list_(_member_type(bed)))]


def instance_columns(grid: Grid) -> dict[str, pa.Array]:
    """By family: the mean over its members of each value that varies, and the members."""
    instances = grid.instances
    means: dict[str, list[np.ndarray]] = {name: [] for name in instances.bed.varied}
    members = []
    for chosen in grid.combinations():
        values = instances.values(chosen)
        for name, parts in means.items():
            parts.append(instances.means(values[name]))
        members += list(instances.members(chosen))
    columns = {name: pa.array(np.concatenate(parts)) for name, parts in means.items()}
    return columns | {INSTANCE_MEMBERS: pa.array(members, pa.list_(_member_type(instances.bed)))}
