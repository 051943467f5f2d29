"""The model's linear programme as an LP or MPS file, for other solvers."""

from collections.abc import Sequence
from pathlib import Path

from pulp import LpMinimize

from coopnet.base.errors import InputError
from coopnet.base.files import replacing
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.solvers.lp import stated_programme


def _stock_limits(network: Network, solved_limits: Sequence[int | None]) -> tuple[int, ...]:
    """Return each group's own limit, or else the one that the solve chose for its rows."""
    limits = [group.max_stock for group in network.groups]
    for (group,), solved_limit in zip(network.parts, solved_limits, strict=True):
        if limits[group] is None:
            limits[group] = solved_limit
    known = tuple(limit for limit in limits if limit is not None)
    if len(known) < len(limits):
        raise InputError("--write-lp needs --max-stock here, since the solve chose no limit.")
    return known


def write_lp(
    network: Network,
    solved_limits: Sequence[int | None],
    settings: Settings,
    service_level: float,
    path: Path,
) -> None:
    """Write the programme in the format of the path's ending. `solved_limits` are by member row."""
    limits = _stock_limits(network, solved_limits)
    problem = stated_programme(network, limits, settings, service_level)
    with replacing(path) as draft:
        if path.suffix.lower() == ".lp":
            problem.writeLP(str(draft))
        else:
            # MPS has no mark for "maximise" that every reader heeds.
            problem.objective.name = "minus_profit"
            problem.writeMPS(str(draft), mpsSense=LpMinimize)
