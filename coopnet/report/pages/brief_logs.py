"""The briefs of `review` and `fit`, which tell what a log of orders shows."""

from coopnet.base.periods import a_unit
from coopnet.model.results import Fit, figure
from coopnet.model.review import KEPT, MISSED, Review
from coopnet.report.charts import log_pictures
from coopnet.report.pages import brief_parts
from coopnet.report.pages.brief_parts import Brief, Figure, section
from coopnet.report.text import log_wording, question_wording, review_wording
from coopnet.report.text.levels_wording import levels_table
from coopnet.report.text.log_wording import chance
from coopnet.report.text.reader_wording import cautions, reworded
from coopnet.report.text.wording import Block, Table, money, rate


def _review_figures(review: Review) -> list[Figure]:
    if len(review.buyers) > 1 or review.service_level is None:
        promised = "for the promise that fares worst"
    else:
        promised = f"{100 * review.service_level:g}% is promised"
    figures = [Figure("Outside orders filled", rate(review.fill_rate), promised)]
    if review.status not in (KEPT, MISSED):
        note = f"to {review.year_end}, with the present levels"
        figures.append(Figure("Chance of keeping the promise", chance(review.chance_kept), note))
    if review.new_levels:
        figures.append(Figure("Chance with the new levels", chance(review.chance_with_new_levels)))
    return [*figures, Figure("Profit so far", money(review.profit), a_unit(review.per))]


def _new_levels(review: Review) -> Block:
    if not review.new_levels:
        return []
    return levels_table(review.new_levels, "In units of stock", review.new_levels_by_buyer)


def of_review(review: Review) -> Brief:
    headline, *summary = review_wording.lead(review)
    problem = review.problem
    period = f"From {review.first_day} to {review.last_day}, of the year to {review.year_end}"
    basis = question_wording.contract(review.service_level, review.own_service, problem)
    return Brief(
        question="Is the promise holding?",
        subject=brief_parts.subject(brief_parts.products_of(problem), period),
        decision=[headline],
        figures=_review_figures(review),
        summary=[reworded(sentence) for sentence in summary],
        sections=[
            section("New levels to set", _new_levels(review)),
            section("The promises", review_wording.buyers_table(review)),
        ],
        cautions=cautions(review.warnings),
        asked=brief_parts.asked(problem, review.per, [*basis, review.assumes]),
        pictures=[log_pictures.review(review)],
        prints_pictures=True,
        more=[section("Demand, stock and each week", *review_wording.records(review))],
    )


def _capacities(fit: Fit) -> Block:
    if not fit.plants:
        return []
    rows = [[str(each.name), f"{each.production_rate:,.10g}"] for each in fit.plants]
    return Table(f"Units {a_unit(fit.log.per)}", ["member", "capacity"], rows)


def of_fit(fit: Fit) -> Brief:
    log, orders = fit.log, fit.orders
    own = sum(member.own_rate for member in fit.members)
    outside = sum(member.external_rate for member in fit.members)
    units = f"units {a_unit(log.per)}"
    figures = [
        Figure("Own demand", figure(own), units),
        Figure("Outside demand", figure(outside), units),
    ]
    if fit.plants:
        capacity = sum(member.production_rate * member.count for member in fit.plants)
        figures.append(Figure("Capacity", figure(capacity), units))
    figures.append(Figure("Orders", f"{log.orders:,}", f"in {log.days:,} days"))
    products = list(filter(None, orders.products or [orders.product])) if orders else []
    pictures = []
    if orders and fit.trends is not None:
        pictures.append(log_pictures.demand(orders, fit.plants, fit.trends))
        pictures.append(log_pictures.largest_orders(orders))
    extent, variability = log_wording.fit_lead(fit)
    period = f"The {log.days:,} days from {log.first_day}"
    return Brief(
        question="What demand do the orders show?",
        subject=brief_parts.subject(products, period),
        decision=[f"Customers order about {figure(own + outside)} {units}."],
        figures=figures,
        summary=[extent],
        sections=[
            section("Each member's demand", log_wording.fit_table(fit), [variability]),
            section("Capacity", _capacities(fit)),
        ],
        cautions=cautions(fit.warnings),
        asked=brief_parts.asked(None, log.per, [fit.assumes]),
        pictures=pictures,
        prints_pictures=True,
    )
