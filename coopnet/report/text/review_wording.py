"""A review in words and tables."""

from coopnet.base.errors import listed
from coopnet.base.periods import a_unit
from coopnet.model.orders import KINDS
from coopnet.model.review import AT_RISK, KEPT, MISSED, ON_TRACK, DemandCheck, Review
from coopnet.report.text.levels_wording import levels_table
from coopnet.report.text.log_wording import chance
from coopnet.report.text.promise_wording import served_table
from coopnet.report.text.wording import Block, Table, money, rate

_YEAR_IS_OVER = {KEPT: "The promise was kept.", MISSED: "The promise was missed."}


def _headline(review: Review) -> str:
    if review.status == ON_TRACK:
        subject = "promises are" if len(review.buyers) > 1 else "promise is"
        return f"The {subject} holding. Keep the levels."
    if review.status != AT_RISK:
        return _YEAR_IS_OVER[review.status]
    if review.new_levels:
        return "The promise is at risk. Change the levels."
    return "The promise is at risk, and no other levels were found to help much."


def _for(product: str | None) -> str:
    return f" for {product}" if product else ""


def _about_products(review: Review) -> list[str]:
    if not any(buyer.product for buyer in review.buyers):
        return []
    least_safe = min(review.buyers, key=lambda buyer: (buyer.chance_kept, buyer.fill_rate))
    return [
        "The fill rate and any chance are those of the product that fares worst. The least safe is "
        f"{least_safe.product}."
    ]


def _surprise(check: DemandCheck) -> str:
    way = "more" if check.ordered > check.high else "less"
    if check.member is None:
        return f"{way} of {check.product}" if check.product else f"{way} in all"
    if check.kind not in KINDS:
        return f"{way} from {check.kind} at {check.member}"
    return f"{way} from {check.member}'s {check.kind} customers"


def _about_demand(review: Review) -> list[str]:
    if review.demand_as_planned is None:
        return []
    if review.demand_as_planned:
        return ["Demand is as planned."]
    surprises = [_surprise(check) for check in review.demand if not check.as_planned]
    return [f"Demand is not as planned: there is {listed(surprises)}."]


def lead(review: Review) -> list[str]:
    """The first lines: where the promise stands, and what to do."""
    promised = ""
    if review.service_level is not None and not review.buyers:
        promised = f", against {100 * review.service_level:g}% promised"
    lines = [
        _headline(review),
        f"From {review.first_day} to {review.last_day} the levels fill {rate(review.fill_rate)} of "
        f"external orders{promised}, and earn {money(review.profit)} {a_unit(review.per)}.",
    ]
    if review.status not in _YEAR_IS_OVER:
        odds = f"The chance of keeping the promise to {review.year_end} is "
        odds += chance(review.chance_kept)
        if review.new_levels:
            odds += f", and {chance(review.chance_with_new_levels)} with the new levels"
        lines.append(f"{odds}.")
    lines += _about_products(review)
    if review.status == ON_TRACK and review.chance_kept < review.confidence:
        lines.append(
            f"That is below the confidence of {100 * review.confidence:g}%, but no further than "
            "luck often takes it. For safer levels, review with a higher --confidence."
        )
    for buyer in review.buyers:
        if buyer.measured_per != "year" and buyer.worst_fill_rate < buyer.service_level:
            lines.append(
                f"{buyer.name}'s worst {buyer.measured_per}{_for(buyer.product)} so far is at "
                f"{rate(buyer.worst_fill_rate)}, below its promise."
            )
    if review.status == AT_RISK and not review.new_levels:
        lines.append("Add capacity, or talk to the buyer.")
    return lines + _about_demand(review)


def _demand_table(review: Review) -> Table:
    rows = []
    for check in review.demand:
        planned = f"{check.low:,.0f} to {check.high:,.0f}"
        who = [check.product] if check.product else [check.member or "in all", check.kind or ""]
        rows.append([*who, f"{check.ordered:,.0f}", planned])
    keys = ["product"] if review.demand[0].product else ["member", "kind"]
    return Table("Units ordered so far", [*keys, "ordered", "planned (99% range)"], rows)


def _week_table(review: Review) -> Table:
    rows = []
    for week in review.periods:
        counts = [f"{units:,.0f}" for units in (week.ordered, week.filled)]
        fill_rates = [rate(week.fill_rate), rate(week.fill_rate_so_far)]
        rows.append([week.first_day, *counts, *fill_rates, f"{week.mean_stock:,.0f}"])
    headings = ["week from", "ordered", "filled", "fill rate", "so far", "mean stock"]
    return Table("External orders, week by week", headings, rows)


def _stock_table(review: Review) -> Table:
    rows = []
    for name, opening in review.opening_stock.items():
        rows.append([name, f"{opening:,.0f}", f"{review.closing_stock[name]:,.0f}"])
    return Table("Stock in the replay", ["member", "at the start", "now"], rows)


def buyers_table(review: Review) -> Block:
    chances = [] if review.status in _YEAR_IS_OVER else [b.chance_kept for b in review.buyers]
    return served_table(review.buyers, review.per, chances)


def records(review: Review) -> list[Block]:
    """Demand, stock and each week."""
    blocks: list[Block] = [_demand_table(review)] if review.demand else []
    return [*blocks, _stock_table(review), _week_table(review)]


def details(review: Review) -> list[Block]:
    """What follows the lead."""
    blocks = [buyers_table(review)]
    if review.new_levels:
        blocks.append(levels_table(review.new_levels, "The new levels", review.new_levels_by_buyer))
    return blocks + records(review)
