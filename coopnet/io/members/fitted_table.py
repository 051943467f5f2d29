"""A fit, as a member table that the other commands read."""

import csv
from dataclasses import asdict
from pathlib import Path

from coopnet.base.files import replacing, spreadsheet_safe
from coopnet.model.member import DEFAULTS
from coopnet.model.results import Fit, attached


def write_fitted_table(fit: Fit, path: Path) -> None:
    """The plants' own figures are kept in full, and the fitted ones to six digits."""
    plants = [asdict(member) for member in attached(fit, "members")] or [{}] * len(fit.members)
    unused = {name for name, usual in DEFAULTS.items() if all(p.get(name) == usual for p in plants)}
    rows = []
    for plant, member in zip(plants, fit.members, strict=True):
        found = {name: f"{v:.6g}" for name, v in asdict(member).items() if isinstance(v, float)}
        kept = {name: value for name, value in plant.items() if name not in unused}
        rows.append({"name": "", **kept, **found} | {"name": spreadsheet_safe(member.name)})
        rows[-1]["per"] = fit.log.per
    with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
