"""Plants with several products, batches or closures: every workshop is tuned by replay.

A network here has one producer for each member. Its answer is the sum over the products.
"""

import itertools
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from coopnet.base.errors import InputError
from coopnet.demand.plant.plant_warnings import about_plants_demand
from coopnet.evaluation.replay.promises import measured_fill_rates
from coopnet.evaluation.replay.runs import measures_of
from coopnet.evaluation.replay.workshop import Business, WorkshopPart
from coopnet.model.answers import Answers
from coopnet.model.comparison import pays
from coopnet.model.contract import Contracts
from coopnet.model.levels import Levels, Part
from coopnet.model.network import Network
from coopnet.model.notes import Note
from coopnet.model.performance import Performance
from coopnet.model.plant import DRAWN_ORDERS, PlantOrders
from coopnet.model.policies import Policy
from coopnet.model.problem import Problem
from coopnet.model.results import SimpleRule
from coopnet.model.settings import Options
from coopnet.questions.engines.log import LogEngine
from coopnet.questions.engines.plant_own_customers import about_own_customers
from coopnet.questions.engines.plant_prices import repriced
from coopnet.questions.engines.plant_rule import rule_of
from coopnet.questions.plans.plans import first_plan
from coopnet.solvers.alone import Alone
from coopnet.solvers.apart import apart
from coopnet.solvers.plant.answers import answer_of
from coopnet.solvers.plant.outcomes import WorkshopRun, chance_kept
from coopnet.solvers.plant.trial import WorkshopTrial
from coopnet.solvers.plant.tunings import Tunings, by_itself, with_members_alone


def usual_businesses(problem: Problem) -> list[Business]:
    """All that the advice on a problem may ask for."""
    network, contract = problem.network, problem.contract
    if not contract.buyers:
        alone = [by_itself(network, group, accepts=True) for group in range(network.size)]
        return with_members_alone([first_plan(network, contract.offers)[1], *alone])
    names = [buyer.name for buyer in network.taking(contract.offers).buyers]
    sets = [names]
    if contract.offers is None:
        settled = dict(contract.settled)
        options = [(settled[name],) if name in settled else (True, False) for name in names]
        sets = [list(itertools.compress(names, taken)) for taken in itertools.product(*options)]
    networks = [network.taking(taken) for taken in sets if taken]
    return with_members_alone(networks or [network.taking(())])


class PlantEngine(LogEngine):
    chooses_among_offers = False

    def __init__(self, problem: Problem, options: Options, like: Any = None) -> None:
        super().__init__(problem, replace(options, time_limit=None))
        self.options = options
        self.settings = replace(self.settings, time_limit=options.time_limit)
        assert isinstance(problem.demand, PlantOrders)
        self.plant = problem.demand
        self.tunings: Tunings = (
            like.tunings if like else Tunings(problem, self.plant.workshops, options.seed)
        )

    def runs_of(self, network: Network) -> list[WorkshopRun]:
        """At the network's prices."""
        business = Business.of(network)
        if self.tunings.lacks(business):
            self.tunings.tune([business, *usual_businesses(self.problem)], self.settings)
        stated = self.tunings.stated
        return [
            replace(run, products=[repriced(each, network, stated) for each in run.products])
            for run in self.tunings.of(business)
        ]

    def _answer(self, network: Network) -> Answers:
        runs = self.runs_of(network)
        tuned = (run for runs in self.tunings.runs for run in itertools.islice(runs.values(), 1))
        years = min(len(run.products[0].profit_by_year) for run in tuned)
        routing = self.plant.workshops[0].routing
        answer = answer_of(network, runs, self.plant.confidence, routing, years)
        if network.size == self.network.size:
            for warning in about_own_customers(self.plant, runs):
                answer.note(0, warning)
        return answer

    def solve(
        self, network: Network, contracts: Contracts, time_limit: float | None = None
    ) -> Answers:
        return self._answer(network)

    def rough(self, network: Network) -> Answers:
        """Next year's mean, so that luck in the log favours no buyer."""
        answer = self._answer(network)
        if answer.unseen_profits:
            answer.set_total("profit", answer.unseen_profits[0].mean())
        return answer

    def ceiling(self, network: Network) -> float:
        return np.inf

    def accepts_alone(self, network: Network, group: int) -> bool:
        """A member chooses whether to take its own offer. Buyers, all must accept."""
        if network.buyers or not network.groups[group].external_rate:
            return bool(network.buyers)
        accepting = self.rough(by_itself(network, group, accepts=True))
        refusing = self.rough(by_itself(network, group, accepts=False))
        return bool(pays(accepting.total("profit")[0], refusing.total("profit")[0]))

    def _apart(self, network: Network, accepts: list[bool]) -> Answers:
        parts = [self._answer(by_itself(network, *each)) for each in enumerate(accepts)]
        return apart(network, parts)

    def thresholds_alone(self, contracts: Contracts, network: Network | None = None) -> Answers:
        network = network or self.network
        return self._apart(network, [self.accepts_alone(network, g) for g in range(network.size)])

    def _refusing(self, network: Network) -> Answers:
        return self._apart(network.taking(()), [False] * network.size)

    def network_rule(
        self, answers: Answers, service_level: float
    ) -> tuple[SimpleRule | None, list[str]]:
        return rule_of(self.plant, answers, self.runs_of(answers.network)), []

    def lone_rule(self, alone: Alone, group: int, contract: Contracts) -> SimpleRule | None:
        network = by_itself(alone.network, group, bool(alone.accepts[0, group]))
        return rule_of(self.plant, self._answer(network), self.runs_of(network))

    def judge(self, policy: Policy, method: str = "auto", **limits: int) -> Performance:
        raise InputError(
            f"With {' and '.join(self.plant.features)}, only levels can be evaluated. Give those "
            "of `solve --levels`."
        )

    def _parts(self, levels: Levels, part: Part) -> dict[int, WorkshopPart]:
        """By the place of each workshop in which these members have a row."""
        business = Business.of_part(part)
        parts = [WorkshopPart(each, business, levels.routing) for each in self.plant.workshops]
        return {place: each for place, each in enumerate(parts) if each.products}

    def judge_levels(self, levels: Levels, part: Part, method: str) -> list[Performance]:
        performances = []
        for workshop in self._parts(levels, part).values():
            timeline = workshop.timeline()
            on_log = workshop.on_log(workshop.rule_of(levels), timeline)
            tallies, demand = on_log.tallies.sum(axis=0), timeline.demand.sum(axis=0)
            for product in workshop.products:
                network, at = product.network, product.producers
                measures = measures_of(network, tallies[:, at], demand[:, at], timeline.span)
                performance = Performance(
                    network,
                    measures,
                    np.zeros(network.size),
                    events=len(self.plant.log),
                    notes=tuple(workshop.about_stock_used(on_log)),
                    worst_fill_rates=measured_fill_rates(
                        network, measures, product.ledger_in(on_log.ledger)
                    ),
                )
                performances.append(performance)
        return performances

    def chance_kept(self, levels: Levels, part: Part) -> float:
        """That of the least safe product."""
        chances = []
        for place, workshop in self._parts(levels, part).items():
            fresh = self.tunings.years_of(place).fresh
            trial = WorkshopTrial(workshop, fresh, self.settings.own_service)
            years = trial.in_years(workshop.rule_of(levels))
            chances += [chance_kept(trial, product, years) for product in workshop.products]
            del fresh, trial  # so that they are freed before the next are drawn
        return min(chances)

    @property
    def assumption(self) -> str:
        return DRAWN_ORDERS if self.plant.is_drawn else super().assumption

    @cached_property
    def _about_demand(self) -> list[Note]:
        return about_plants_demand(self.plant, self.problem.members)

    def about_demand(self, service_level: float) -> list[Note]:
        return self._about_demand
