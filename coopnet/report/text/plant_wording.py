"""The answer for plants in words: for the whole tender first, and then by product and by line."""

from coopnet.base.errors import listed
from coopnet.base.periods import a_unit
from coopnet.model.plant import table_rows
from coopnet.model.plant_facts import PlantFacts
from coopnet.model.results import Result
from coopnet.model.tender import Tender
from coopnet.report.text import levels_wording, log_wording, promise_wording
from coopnet.report.text.log_wording import chance
from coopnet.report.text.wording import Block, Table, money, rate


def _about_mean_prices(tender: Tender) -> list[str]:
    if len(tender.buyers) == 1 and tender.lowest_price and tender.buyers[0].price:
        offered = tender.buyers[0].price
        return [
            f"That is a mean over the products, against {money(offered)} offered: each product's "
            f"price times {tender.lowest_price / offered:.2f}."
        ]
    if tender.lowest_price or any(buyer.lowest_price for buyer in tender.buyers):
        return ["A price is the mean over the products, which all move in proportion."]
    return []


def lead(result: Result, plant: PlantFacts) -> list[str]:
    """What follows the decision, for the tender as a whole."""
    several = len(plant.products) > 1
    lines = _about_mean_prices(result.tender) if several and result.tender else []
    if plant.unkept and several:
        unkept = listed(list(map(str, plant.unkept)))
        lines.append(f"With every offer, no levels were found to keep the promise for {unkept}.")
    rows = table_rows(result.problem) if result.problem else ()
    if any(row.product in plant.unkept and row.max_stock is not None for row in rows):
        lines.append("A max_stock may be what stands in the way. With more stock it might be kept.")
    line = plant.limiting_line
    if line:
        lines.append(
            f"The offer is limited by {line.name}: to fill every order that comes to it is a load "
            f"of {line.load_with_every_order:.0%}."
        )
    return lines


def products(result: Result, plant: PlantFacts) -> list[Block]:
    if len(plant.products) == 1:
        return []
    is_taken = any(product.promises for product in plant.products)
    gain = "gain from the offer" if is_taken else "gain if it were taken"
    headings = ["product", "profit", gain, "break-even price", "mean stock", "own fill"]
    rows = [
        [
            str(product.product),
            money(product.profit),
            money(product.gain),
            money(product.break_even_price),
            f"{product.mean_stock:,.0f}",
            rate(product.own_fill_rate),
        ]
        for product in plant.products
    ]
    losing = [str(product.product) for product in plant.products if (product.gain or 0) < 0]
    lines = []
    if losing and is_taken:
        lines.append(
            f"Taking it costs money on {listed(losing)}, in stock and in time on the line that "
            "other products take."
        )
    return [Table(f"By product, {a_unit(result.per)}", headings, rows, lines)]


def promises(result: Result, plant: PlantFacts) -> list[Block]:
    made = [(product, each) for product in plant.products for each in product.promises]
    if not made:
        return []
    rows = []
    for product, promise in made:
        names = [name for name in (product.product, promise.buyer) if name]
        figures = [rate(promise.fill_rate), chance(promise.chance_kept)]
        rows.append([*names, promise_wording.promise(promise), *figures])
    product, promise = made[0]
    keys = [key for key, name in (("product", product.product), ("buyer", promise.buyer)) if name]
    filled = "filled" if plant.orders_are_drawn else "filled on the log"
    lines = []
    if len(made) > 1:
        lines.append(
            "Each product's promise is planned by itself. The chance that every one is kept is "
            f"{chance(plant.chance_all_kept)}."
        )
    penalties = sum(buyer.penalty or 0 for buyer in result.tender.buyers) if result.tender else 0
    if penalties:
        lines.append(f"The expected penalties are {money(penalties)} {a_unit(result.per)}.")
    return [Table("The promises", [*keys, "promise", filled, "kept next year"], rows, lines)]


def line_loads(plant: PlantFacts) -> Table:
    rows = []
    for line in plant.lines:
        shares = line.own, line.outside, line.setups, line.load, line.load_with_every_order
        label = line.line or (f"for {line.products[0]}" if line.products[0] else "-")
        rows.append([line.member, label, *(f"{share:.0%}" for share in shares)])
    headings = ["member", "line", "own", "outside", "set-ups", "load", "with every order"]
    return Table("The lines, as shares of the time that they are open", headings, rows)


def basis(result: Result, plant: PlantFacts) -> list[str]:
    lines = log_wording.basis(result)
    if plant.orders_are_drawn and result.outlook:
        outlook = result.outlook
        hint = "" if outlook.drift else " If those may be out by a fifth, give --drift 20%."
        lines = [
            f"The levels keep each promise in {100 * outlook.confidence:g}% of the years drawn, "
            f"with a drift of {outlook.drift:.0%} in the rates.{hint}"
        ]
    if plant.closed and result.outlook:
        lines.append(
            f"The plan is for the 52 weeks from {result.outlook.first_day}. Nothing is made on "
            f"{listed(plant.closed)}, and orders still come."
        )
    return lines


def details(result: Result, tender: Tender, plant: PlantFacts) -> list[Block]:
    """What follows the lead."""
    lines = promise_wording.payments(result, tender) + promise_wording.volumes(result, tender)
    return [
        promise_wording.buyers_table(result, tender, with_promises=False) if tender.buyers else [],
        lines + log_wording.backtest(result),
        *levels_wording.to_set(result),
        *promises(result, plant),
        *products(result, plant),
        line_loads(plant),
    ]
