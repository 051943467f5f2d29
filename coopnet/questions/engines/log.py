"""A log of orders: every rule is tuned and judged by replay, on the same drawn years."""

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from coopnet.demand.log_warnings import (
    LOST_DEMAND,
    about_capacity,
    about_drawing,
    about_promise,
    log_notes,
)
from coopnet.demand.timeline import Selection, Timeline, logged
from coopnet.demand.years.sources import slots_in_a_day
from coopnet.evaluation.replay.any_policy import start
from coopnet.evaluation.replay.changes import in_every_year
from coopnet.evaluation.replay.lived import PartOnLog
from coopnet.evaluation.replay.promises import measured_fill_rates
from coopnet.evaluation.replay.runs import about_stock_used, measures_of, replayed
from coopnet.model.answers import Answers, Solver
from coopnet.model.comparison import pays
from coopnet.model.contract import Contracts
from coopnet.model.levels import Levels, Part
from coopnet.model.network import Network
from coopnet.model.notes import Note
from coopnet.model.offers import rows_taking
from coopnet.model.performance import Performance
from coopnet.model.policies import Policy, about_blind_routing
from coopnet.model.problem import LoggedOrders, Problem
from coopnet.model.results import SimpleRule
from coopnet.model.settings import Options, Settings
from coopnet.model.suppliers import taking
from coopnet.model.thresholds import BLIND_ROUTINGS
from coopnet.questions import records
from coopnet.questions.engines.engine import Engine, Worth
from coopnet.questions.plans.best_plans import BestPlans
from coopnet.solvers.alone import Alone
from coopnet.solvers.apart import with_offers_refused
from coopnet.solvers.tuning.log_rules import LogRules, gain_margin
from coopnet.solvers.tuning.log_trials import LogTrials
from coopnet.solvers.tuning.replay import Refusals, Replay, ReplayAlone


class LogEngine(Engine):
    tunes_network_rules = True
    tunes_every_rule = True

    def __init__(self, problem: Problem, options: Options, like: Any = None) -> None:
        super().__init__(problem, options)
        if options.time_limit is not None:  # half is for the network, and half for its members
            self.settings = replace(self.settings, time_limit=options.time_limit / 2)
        assert isinstance(problem.demand, LoggedOrders)
        self.demand = problem.demand
        self._trials: LogTrials | None = like.trials if like else None
        self._thresholds_alone: dict[tuple[Network, Contracts | None], Answers] = {}
        self._refusals: Refusals = like._refusals if like else {}

    @property
    def trials(self) -> LogTrials:
        """The years are drawn on first use, since to judge a given policy takes none."""
        if self._trials is None:
            self._trials = LogTrials(self.network, self.demand, self.settings.seed)
        return self._trials

    def for_other_prices(self) -> Engine:
        engine = copy.copy(self)
        if self._trials:
            engine._trials = copy.copy(self._trials)
            engine._trials.wants_quarters = False
        return engine

    def open(self, network: Network, settings: Settings) -> Solver:
        return Replay(network, settings, self.trials)

    def solve(
        self, network: Network, contracts: Contracts, time_limit: float | None = None
    ) -> Answers:
        settings = self.settings
        if time_limit is not None:
            settings = replace(settings, time_limit=time_limit)
        return self.open(network, settings).solve(contracts)

    def rough(self, network: Network) -> Answers:
        # Members that take nothing have promised nothing, to their own customers either.
        settings = self.settings if network.buyers else replace(self.settings, own_service="always")
        return Replay(network, settings, self.trials).rough(network.pooled_promise)

    def estimate_alone(self, network: Network) -> float:
        total = 0.0
        for group in network.groups:
            total += self.rough(Network.by_row(taking([group]))).total("profit")[0]
            if np.isnan(total):
                break
        return total

    @property
    def most_estimates(self) -> float:
        return math.inf

    def best_alone(self, contracts: Contracts, network: Network | None = None) -> Alone:
        return Alone.of(self.thresholds_alone(contracts, network))

    def thresholds_alone(self, contracts: Contracts, network: Network | None = None) -> Answers:
        network = network or self.network
        # Buyers bring their own prices and promises.
        key = network, None if self.problem.contract.buyers else contracts
        if key not in self._thresholds_alone:
            self._thresholds_alone[key] = self._alone(network).solve(contracts)
        return self._thresholds_alone[key]

    def _alone(self, network: Network) -> ReplayAlone:
        return ReplayAlone(network, self.settings, self.trials, self._refusals)

    def _refusing(self, network: Network) -> Answers:
        return self._alone(network).refusing()

    def reject_profit(self, network: Network) -> float:
        return float(self._refusing(network).total("profit")[0])

    def refusing_alone(self) -> Alone:
        return Alone.of(self._refusing(self.network))

    def over_refusing(self, best: BestPlans, contracts: Contracts) -> tuple[np.ndarray, np.ndarray]:
        """The business surely pays if it does so alone, whatever the doubt about the network."""
        refusing = self.refusing_alone()
        alone = best.alone
        assured = np.zeros(len(contracts))
        for at, profits in alone.unseen_profits.items():
            gain = alone.total[at] - refusing.total[0]
            assured[at] = gain - self._doubt(gain, profits, alone.mean_stocks[at], refusing, 0)
        for _, places, answers in best.poolings:
            for at, place in enumerate(places):
                gain = best.profit[place] - refusing.total[0]
                stocks = answers.of_groups("mean_stock")[at]
                doubt = self._doubt(gain, answers.unseen_profits[at], stocks, refusing, 0)
                assured[place] = max(gain - doubt, assured[place] or -np.inf)
        return refusing.total.repeat(len(contracts)), best.profit - refusing.total[0] - assured

    @staticmethod
    def _doubt(
        gain: float, profits: np.ndarray, stocks: np.ndarray, alone: Alone, at: int
    ) -> float:
        """About a `gain` on the log over the members `alone`, under their contract `at`.

        It reaches towards 0 as far as next year's mean gain does, and as far as another seed's may.
        The plan has these `profits` [part, year] and mean `stocks` [member].
        """
        by_year = profits.sum(axis=0) - alone.unseen_profits[at].sum(axis=0)
        overstated = np.sign(gain) * (gain - by_year.mean())
        holding_costs = (stocks + alone.mean_stocks[at]) @ alone.network.column("holding_cost")
        return max(overstated, 0) + gain_margin(by_year, holding_costs)

    def network_rule(
        self, answers: Answers, service_level: float
    ) -> tuple[SimpleRule | None, list[str]]:
        return records.tuned_rule(answers, starts=self.demand.stage_dates), []

    def lone_rule(self, alone: Alone, group: int, contract: Contracts) -> SimpleRule | None:
        if alone.accepts[0, group] or alone.network.buyers:
            answers = self.thresholds_alone(contract, alone.network)
        else:
            answers = with_offers_refused(self._refusing(alone.network))
        return records.lone_rule(answers, group, self.demand.stage_dates)

    def judge(self, policy: Policy, method: str = "auto", **limits: int) -> Performance:
        """The policy was made for members of the same names, whose figures may have been others."""
        log, seed, members = self.demand.log, self.settings.seed, self.problem.members
        network = self.demand.network(rows_taking(members, self.problem.contract.offers))
        timeline = logged(network, log, seed).of(Selection.of(network, log))
        # The policy's producers come group by group, and the log's by name.
        made_for = policy.network
        rows = zip(made_for.members, made_for.parts, strict=True)
        group_of = {member.name: part[0] for member, part in rows}
        places = np.argsort([group_of[name] for name in log.names], kind="stable").argsort()
        tallies, stock_used = replayed(start(policy, full=True), timeline.renumbered(places), seed)

        return self._performance(
            network, timeline, tallies[..., places], stock_used, policy.heeds_origin
        )

    def judge_levels(self, levels: Levels, part: Part, method: str) -> list[Performance]:
        """Levels that all start after the log are tried in the same weeks of its years."""
        log = self.demand.log
        on_log = PartOnLog(part, self.problem.members, log)
        days = levels.days_from(log.first_day)
        run = on_log.run_of(levels, in_every_year(days, log) if days[0] >= log.days else None)
        timeline = on_log.timeline(self.settings.seed)
        tallies, stock_used = replayed(run, timeline, self.settings.seed)
        heeds_origin = levels.routing not in BLIND_ROUTINGS
        performance = self._performance(on_log.network, timeline, tallies, stock_used, heeds_origin)
        worst = measured_fill_rates(on_log.network, performance.measures, run.only_ledger)
        return [replace(performance, worst_fill_rates=worst)]

    def chance_kept(self, levels: Levels, part: Part) -> float:
        network = self.demand.network(part.rows)
        thresholds = levels.thresholds([group.name for group in network.groups], network.buyers)
        if not self.demand.levels_per:
            thresholds = thresholds[:, 0]
        rules = LogRules(network, self.settings, self.trials, levels.routing)
        return rules.chance_kept(thresholds, self.problem.promise_of(network))

    def _performance(
        self,
        network: Network,
        timeline: Timeline,
        tallies: np.ndarray,
        stock_used: float,
        heeds_origin: bool,
    ) -> Performance:
        log = self.demand.log
        measures = measures_of(network, tallies.sum(axis=0), timeline.demand.sum(axis=0), log.span)
        warnings = about_capacity(log, self.problem.members)
        warnings += about_stock_used(stock_used, tallies)
        if not heeds_origin:
            warnings += about_blind_routing(network)
        no_errors = np.zeros(network.size)
        return Performance(network, measures, no_errors, events=len(log), notes=tuple(warnings))

    @property
    def work_of_a_solve(self) -> float:
        # No budget buys more than the fewest plans, so every question tries the same ones.
        return math.inf

    def worth(
        self, answers: Answers, contracts: Contracts, alone: Alone, places: np.ndarray
    ) -> Worth:
        profit = answers.total("profit")
        gains = profit - alone.total[places]
        error = np.zeros(len(profit))
        for at, together in answers.unseen_profits.items():
            stocks = answers.of_groups("mean_stock")[at]
            error[at] = self._doubt(gains[at], together, stocks, alone, places[at])
        bound = np.where(answers.total("timed_out") == 1, np.nan, np.fmax(profit, -np.inf))
        return Worth(profit, error, bound)

    def is_slack(self, answers: Answers, contracts: Contracts) -> np.ndarray:
        return answers.total("is_slack") == 1

    @property
    def assumption(self) -> str:
        return LOST_DEMAND

    @cached_property
    def _log_notes(self) -> list[Note]:
        return log_notes(self.demand.log, self.problem.members)

    def about_demand(self, service_level: float) -> list[Note]:
        log, buyers = self.demand.log, self.problem.contract.buyers
        notes = [*self._log_notes, *about_drawing(log, slots_in_a_day(log))]
        for buyer in buyers:
            notes += about_promise(log, buyer.service_level, buyer)
        return notes if buyers else [*notes, *about_promise(log, service_level)]

    def about_comparison(self, whole: Answers, alone: Answers, at: int) -> list[str]:
        low, high = records.gain_range(whole.unseen_profits[at], alone.unseen_profits[at])
        profits = whole.total("profit")[at], alone.total("profit")[at]
        if low < 0 < high:
            return [
                "The gain's range includes 0: in some years pooling earns less, and in others more."
            ]
        if (low or high) and (low >= 0) != pays(*profits, self.settings.tolerance):
            return ["Next year, the gain is likely to have the other sign."]
        return []
