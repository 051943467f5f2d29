"""Where a plan for several products, batches or closures stands. Each workshop is by itself."""

from dataclasses import replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from coopnet.base.periods import YEAR
from coopnet.demand.plant.workshop_years import WorkshopYears
from coopnet.demand.years.drawn_years import DrawnYears
from coopnet.demand.years.updating import PLANNED_RANGE
from coopnet.evaluation.replay.lives import LivedWorkshop, lived_workshop
from coopnet.evaluation.replay.promises import measured_fill_rates
from coopnet.evaluation.replay.runs import measures_of
from coopnet.evaluation.replay.workshop import ProductPart, Rule, WorkshopPart
from coopnet.model.levels import LevelRow
from coopnet.model.orders import OrderLog
from coopnet.model.plant import PlantOrders, Workshop, log_of
from coopnet.model.problem import Problem
from coopnet.model.review import DemandCheck
from coopnet.model.settings import FILL_SLACK
from coopnet.model.suppliers import has_outside_orders
from coopnet.questions.review.prospects import WORTH_A_CHANGE, Future, Prospect
from coopnet.questions.review.so_far import taken_streams
from coopnet.questions.review.standing import (
    Reviewing,
    Standing,
    about_drawing_from,
    as_planned,
    at_the_end,
    has_a_new_kind,
)
from coopnet.questions.served import promised_to
from coopnet.solvers.plant.outcomes import kept_by_year
from coopnet.solvers.plant.rest_of_year import RestOfWorkshopsYear
from coopnet.solvers.plant.search import Search
from coopnet.solvers.plant.trial import Years


class _Drawn:
    def __init__(self, workshop: Workshop, seed: int) -> None:
        self._years = WorkshopYears(workshop, seed)

    @cached_property
    def tuning(self) -> DrawnYears:
        return self._years.tuning[0]

    @cached_property
    def fresh(self) -> DrawnYears:
        return self._years.fresh_in_one_lot()


def _checks(workshop: Workshop, future: Future) -> list[DemandCheck]:
    """Of all that is taken of each product."""
    ordered = future.so_far.demand.sum(axis=0) * future.is_taken
    planned = future.planned * future.is_taken
    checks = []
    for product in workshop.products:
        name = product.members[0].product
        is_its = np.array([row.product == name for row in workshop.rows])
        units = float(ordered[:, is_its].sum())
        low, high = np.quantile(planned[..., is_its].sum(axis=(1, 2)), PLANNED_RANGE).tolist()
        checks.append(DemandCheck(None, None, units, low, high, low <= units <= high, name))
    return checks


def _future(
    workshop: Workshop, reviewing: Reviewing, earlier_logs: list[OrderLog]
) -> tuple[Workshop, Future, list[DemandCheck], list[str]]:
    """The workshop whose log the rest of the year is drawn from, that rest, checks and warnings."""
    seed, next_year = reviewing.settings.seed, reviewing.next_year
    logs = [reviewing.so_far(log_of(product)) for product in workshop.products]
    taken = list(map(taken_streams, workshop.products, [reviewing.levels] * len(logs), logs))
    so_far = workshop.with_logs(reviewing.so_far).demand.log

    def future_of(sources: list[OrderLog]) -> tuple[Workshop, Future]:
        pairs = zip(workshop.products, sources, strict=True)
        products = tuple(replace(product, demand=next_year.after(log)) for product, log in pairs)
        source = replace(workshop, products=products)
        return source, Future(source.demand, _Drawn(source, seed), so_far, np.hstack(taken), seed)

    or_none = (as_planned(product, reviewing, earlier_logs) for product in workshop.products)
    planned = [log for log in or_none if log is not None]
    if not planned:
        return *future_of(logs), [], [about_drawing_from(so_far, has_a_plan=False)]
    source, future = future_of(planned)
    checks = _checks(workshop, future)
    warnings = []
    if any(map(has_a_new_kind, planned, logs, taken)):
        warnings.append(about_drawing_from(so_far, has_a_plan=True))
        source, future = future_of(logs)
    future.is_surprising = bool(warnings) or not all(check.as_planned for check in checks)
    return source, future, checks, warnings


class _Ahead:
    """One part of a plan in one workshop, for the rest of the year."""

    def __init__(
        self, source: Workshop, future: Future, lived: LivedWorkshop, reviewing: Reviewing
    ) -> None:
        self.future = future
        self.lived = lived
        self.reviewing = reviewing
        self.part = WorkshopPart(source, lived.part.business, lived.part.routing)
        self.fresh = self._trial(future.fresh)
        thresholds, days = self.part.rule_of(reviewing.levels)
        tomorrow = (self.fresh.first_day - self.part.log.last_day).days - 1
        in_force = max(int(np.searchsorted(days, tomorrow, side="right")) - 1, 0)
        self.rule = Rule(thresholds[:, in_force:], np.append(tomorrow, days[in_force + 1 :]))

    def _trial(self, years: DrawnYears) -> RestOfWorkshopsYear:
        own_service = self.reviewing.settings.own_service
        return RestOfWorkshopsYear(self.part, years, own_service, self.lived)

    def _whole_years(self, rule: Rule) -> Years:
        return self.fresh.judged(self.fresh.in_years(rule), rule)[0]

    def _chances(self, years: Years) -> np.ndarray:
        return np.array([kept_by_year(self.fresh, p, years).mean() for p in self.part.products])

    def _by_buyer(self, product: ProductPart, years: Years) -> dict[tuple[str, str | None], float]:
        network, at = product.network, product.producers
        measures = measures_of(network, years.tallies[..., at], years.demand[..., at], 1)
        fill_rates = measured_fill_rates(network, measures, product.ledger_in(years.ledger))
        return {
            (buyer.name, product.name): float(
                np.mean(fill_rates[:, place] >= buyer.service_level - FILL_SLACK)
            )
            for place, buyer in promised_to(network, product.problem).items()
        }

    def _retuned(self, chances: np.ndarray, is_at_risk: np.ndarray) -> tuple[Rule, np.ndarray]:
        """New levels for the products at risk that they help, and everyone's chances with them."""
        search = Search(self.rule, [], np.inf, self.reviewing.settings.progress)
        search.tune(self._trial(self.future.tuning))
        rule, new_chances = self.rule, chances
        is_changed = is_at_risk
        while is_changed.any():
            by_producer = is_changed[self.part.layout.product_of]
            thresholds = np.where(by_producer, search.rule.thresholds, self.rule.thresholds)
            rule = self.rule._replace(thresholds=thresholds)
            new_chances = self._chances(self._whole_years(rule))
            is_helped = is_changed & (new_chances >= chances + WORTH_A_CHANGE)
            if (is_helped == is_changed).all():
                return rule, new_chances
            is_changed = is_helped
        return self.rule, chances

    def _rows(self, product: ProductPart, rule: Rule) -> list[LevelRow]:
        thresholds = rule.thresholds[..., product.producers]
        if (thresholds == self.rule.thresholds[..., product.producers]).all():
            return []
        rows = []
        for member, stages in zip(product.network.groups, thresholds.T.tolist(), strict=True):
            for day, levels in zip(rule.days.tolist(), stages, strict=True):
                start = self.part.log.last_day + timedelta(day + 1)
                buyers = product.network.buyers
                rows.append(self.reviewing.levels.row_of(member, start, levels, buyers))
        return rows

    def prospects(self) -> list[Prospect]:
        """For each product that has a promise."""
        years = self._whole_years(self.rule)
        chances = self._chances(years)
        is_at_risk = np.array([self.future.is_at_risk(chance) for chance in chances])
        rule, new_chances = self.rule, chances
        if is_at_risk.any():
            rule, new_chances = self._retuned(chances, is_at_risk)
        prospects = []
        for at, product in enumerate(self.part.products):
            if product.promise is not None:
                figures = float(chances[at]), self._rows(product, rule), float(new_chances[at])
                by_buyer = self._by_buyer(product, years)
                prospects.append(Prospect(*figures, [], by_buyer, bool(is_at_risk[at])))
        return prospects


def plant_standing_of(problem: Problem, plant: PlantOrders, reviewing: Reviewing) -> Standing:
    levels = reviewing.levels
    earlier = reviewing.earlier if reviewing.start else None
    earlier_logs = [earlier(log_of(product)) for product in plant.products] if earlier else []
    standing = Standing([], [], [], [], [])
    for workshop in plant.workshops:
        source, future, checks, warnings = _future(workshop, reviewing, earlier_logs)
        standing.checks.extend(checks)
        standing.warnings.extend(each for each in warnings if each not in standing.warnings)
        for part in levels.parts(problem.members, problem.contract.buyers):
            lived = lived_workshop(
                workshop, levels, part, earlier, reviewing.so_far, reviewing.opening_stock
            )
            if lived is None:
                continue
            lives = lived.part.by_product(lived.whole)
            promising = [each for each in lives if has_outside_orders(each.network.external_rate)]
            standing.lives.extend(lives)
            standing.promising.extend(promising)
            if reviewing.days == YEAR:
                standing.prospects.extend(at_the_end(problem, each) for each in promising)
            elif part.offers:
                standing.prospects.extend(_Ahead(source, future, lived, reviewing).prospects())
    standing.checks.sort(key=lambda check: plant.place_of(check.product))
    return standing
