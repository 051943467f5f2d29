"""A fit, as a member table that the other commands read."""

import csv
from dataclasses import asdict
from pathlib import Path

from coopnet.base.files import replacing, spreadsheet_safe
from coopnet.model.member import DEFAULTS, OFFER_FIELDS
from coopnet.model.results import Fit


def write_fitted_table(fit: Fit, path: Path, with_buyers: bool = False) -> None:
    """The plants' own figures are kept in full, and the fitted ones to six digits.

    `with_buyers`, the offer is left to their table.
    """
    plants = [asdict(plant) for plant in fit.plants] or [{}] * len(fit.members)
    unused = {name for name, usual in DEFAULTS.items() if all(p.get(name) == usual for p in plants)}
    rows = []
    for plant, member in zip(plants, fit.members, strict=True):
        row = {"name": ""} | {name: value for name, value in plant.items() if name not in unused}
        row |= {name: f"{v:.6g}" for name, v in asdict(member).items() if isinstance(v, float)}
        row["name"] = spreadsheet_safe(member.name)
        row["per"] = fit.log.per
        if with_buyers:
            row = {name: value for name, value in row.items() if not name.startswith(OFFER_FIELDS)}
        rows.append(row)
    with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
