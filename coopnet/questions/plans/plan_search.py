"""The best plan for each offer, by branch and bound.

Every plan has an upper bound. The plan with the highest is solved, until no bound is above the best
profit or the work runs out. Each offer goes by its own answers, whatever others are solved with it.
"""

from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np

from coopnet.base.errors import TooLargeError
from coopnet.demand.lots import in_lots
from coopnet.model.answers import ACTIONS, INFEASIBLE, NO_POLICY_FOUND, OPTIMAL, Answers
from coopnet.model.network import Network
from coopnet.model.settings import UNNOTICED_MISS, Settings
from coopnet.questions.plans.lone_optimum import Alone
from coopnet.questions.plans.plans import (
    Plan,
    listed_plans,
    network_of,
    only_the_total_matters,
    origins,
    whole_plan,
)
from coopnet.solvers.bounds.fluid import fluid_bounds
from coopnet.solvers.limits.effort import exact_effort, lp_effort

# In estimated seconds: the work of a search, though two plans are always afforded, and that of
# an approximate solve.
SEARCH_WORK, _APPROXIMATION = 20.0, 10.0
# Work is estimated at this limit where stock has none.
_LIKELY_LIMIT = 14
# A solve that takes less is not worth a closer bound first.
_QUICK = 0.05
# Up to this many groups, a closer bound is cheap enough for every plan that might need it.
_FEW = 12
# As shares of the profit: the most that an approximation is expected to lose of its bound, and a
# distance from the fluid bound that leaves a closer one little to add.
_USUAL_GAP, _CLOSE = 0.03, 0.005
# Profits within this many tolerances of each other tie.
_TIE = 2
# The share of the unseen weeks' gains beyond each end of their range.
_TAIL = 0.025

# From a plan's network, premiums and service levels to its answers.
Solve = Callable[[Network, np.ndarray, np.ndarray], Answers]


@dataclass(frozen=True)
class BestPlans:
    """Arrays by offer. `best` is a place in `plans`, or -1 where no network beats working alone.

    `profit` is everyone's, with an `error` if it is simulated. No plan earns more than `bound`,
    which is NaN where the method has none. `actions` are places in `ACTIONS`. `solved` holds
    each plan's place with the offers that it was solved for, and its answers.
    """

    alone: Alone
    plans: list[Plan]
    best: np.ndarray
    actions: np.ndarray
    profit: np.ndarray
    error: np.ndarray
    bound: np.ndarray
    solved: list[tuple[int, np.ndarray, Answers]]

    def inside(self) -> np.ndarray:
        """[offer, group]: how many pool."""
        pooling = np.array([*(plan.inside for plan in self.plans), 0 * self.alone.accepts[0]])
        return pooling[self.best]

    def taken(self) -> np.ndarray:
        """[offer, group]: how many offers are taken, by the network or alone."""
        pooled = np.array([*(plan.taken for plan in self.plans), 0 * self.alone.accepts[0]])
        outside = self.alone.network.parameters["count"].astype(int) - self.inside()
        return pooled[self.best] + outside * self.alone.accepts

    def member_figures(self) -> np.ndarray:
        """[figure, offer, group]: the mean over the group's members, in the network or alone."""
        network = self.alone.network
        count = network.parameters["count"]
        figures = self.alone.figures * (count - self.inside())
        for at, offers, answers in self.solved:
            if (chosen := self.best[offers] == at).any():
                by_line = answers.network.per_row(answers.member_figures()[:, chosen])
                for line, (group, size) in enumerate(
                    origins(network, self.plans[at], answers.network)
                ):
                    figures[:, offers[chosen], group] += size * by_line[..., line]
        return figures / count


def solve_work(network: Network, method: str, settings: Settings) -> float:
    """About what one plan's solve takes."""
    network = in_lots(network)
    if method not in ("auto", "exact", "lp") or settings.orders or network.is_deep:
        return _APPROXIMATION
    limits = np.nan_to_num(network.column("max_stock"), nan=_LIKELY_LIMIT).astype(int).tolist()
    work = (lp_effort if method == "lp" else exact_effort)(network, settings, tuple(limits)).seconds
    return min(work, _APPROXIMATION)


class _Search:
    """Its tables are [plan, offer], and count the members outside the network too."""

    def __init__(
        self, alone: Alone, plans: list[Plan], offers: np.ndarray, settings: Settings
    ) -> None:
        self.alone, self.plans, self.offers, self.settings = alone, plans, offers, settings
        self.network = network = alone.network
        self.network_of = cache(lambda at: network_of(network, plans[at]))
        self.inside, self.taken = (np.array(counts) for counts in zip(*plans, strict=True))
        self.rates = self.taken @ network.parameters["external_rate"]
        self.outside = (network.parameters["count"] - self.inside) @ alone.profits.T
        self.fluid = self.outside + [
            fluid_bounds(self.network_of(at), settings.own_service, *offers)
            for at in range(len(plans))
        ]
        self.bounds = self.fluid.copy()
        self.profits, self.errors = np.full((2, *self.fluid.shape), [[[-np.inf]], [[0.0]]])
        self.solved, self.closer, self.passed_over = np.zeros((3, *self.fluid.shape), dtype=bool)
        self.answers: list[tuple[int, np.ndarray, Answers]] = []
        self.has_bounds = not (settings.orders or network.is_variable)
        self.sizes = np.array([*map(network.size_of, alone.total)])
        self.ties = _TIE * settings.tolerance * self.sizes

    def _read(self, at: int, offers: np.ndarray, answers: Answers) -> tuple[np.ndarray, ...]:
        """The network's profit, its error, and what it cannot exceed, or NaN if that is unknown."""
        profit, error = answers.total("profit"), answers.total("profit_error")
        if self.settings.orders:
            error, gains = 0 * error, profit - self.alone.total[offers]
            for place, draws in answers.unseen_profits.items():
                low, high = np.quantile(
                    draws - self.alone.unseen[offers[place]], [_TAIL, 1 - _TAIL]
                )
                error[place] = max(
                    gains[place] - low if gains[place] > 0 else high - gains[place], 0
                )
            return profit, error, np.fmax(profit, -np.inf)
        if self.network.is_variable:  # its bound held only in lots
            timed = self.settings.time_limit is not None and bool(answers.notes)
            is_open = (answers.status == NO_POLICY_FOUND) | timed
            return profit, 0 * error, np.where(is_open, np.nan, np.fmax(profit, -np.inf))
        if "base_stock" in answers.by_group:
            # SQA proves nothing. To mend a promise that it misses costs at most the orders missed.
            missed = np.maximum(self.offers[1, offers] - answers.total("true_fill_rate"), 0)
            mending = missed * self.rates[at] * self.network.price_scale
            return answers.total("true_profit"), error + mending, np.full(len(offers), np.nan)
        return (
            profit,
            error,
            np.where(answers.status == INFEASIBLE, -np.inf, answers.total("upper_bound")),
        )

    def record(self, at: int, offers: np.ndarray, answers: Answers) -> None:
        self.answers.append((at, offers, answers))
        profit, error, upper = self._read(at, offers, answers)
        place, outside = (at, offers), self.outside[at, offers]
        self.profits[place] = np.nan_to_num(profit, nan=-np.inf) + outside
        self.errors[place], self.solved[place] = np.nan_to_num(error), True
        self.bounds[place] = np.fmin(self.bounds[place], upper + outside)
        self.closer[place] |= ~np.isnan(upper)

        # Where a promise costs nothing, to be spared it gains nothing.
        above = self.offers[1, offers] + UNNOTICED_MISS
        slack = (answers.status == OPTIMAL) & (answers.total("fill_rate") > above)
        fewer = (self.taken <= self.taken[at]).all(axis=1)
        if only_the_total_matters(self.network, on_log=False):
            fewer = self.rates <= self.rates[at]
        self._cap(fewer & (self.inside == self.inside[at]).all(axis=1), at, offers[slack])
        if self.plans[at] == whole_plan(self.network):
            slack &= np.nan_to_num(answers.of_groups("at_limit")).max(axis=1) < UNNOTICED_MISS
            slack &= answers.of_groups("own_fill_rate").min(axis=1) > above
            self._cap(slice(None), at, offers[slack])

    def _cap(self, plans: np.ndarray | slice, at: int, offers: np.ndarray) -> None:
        place = np.ix_(np.arange(len(self.plans))[plans], offers)
        self.bounds[place] = np.minimum(self.bounds[place], self.bounds[at, offers])

    def _upper_bound(self, network: Network, offer: int, own_service: str, level: float) -> float:
        from coopnet.solvers.index.relaxation import upper_bound  # slow to load

        return upper_bound(in_lots(network.with_premium(self.offers[0, offer])), own_service, level)

    def tighten(self, at: int, offer: int) -> None:
        own_service, level = self.settings.own_service, self.offers[1, offer]
        bound = self._upper_bound(self.network_of(at), offer, own_service, level)
        self.bounds[at, offer] = np.fmin(self.bounds[at, offer], bound + self.outside[at, offer])
        self.closer[at, offer] = True

    def narrow(self, offer: int) -> None:
        """Bisect for the total rate with the highest closer bound, and pass over the rest."""
        order = np.argsort(-self.rates).tolist()

        def past_the_peak(place: int) -> bool:
            for at in order[place : place + 2]:
                if not self.closer[at, offer]:
                    self.tighten(at, offer)
            more, fewer = self.bounds[order[place : place + 2], offer]
            return bool(more > -np.inf and fewer <= more)

        bisect_left(range(len(order) - 1), True, key=past_the_peak)
        self.passed_over[:, offer] = ~self.closer[:, offer]

    def unpromised(self, offer: int) -> float:
        """What no plan exceeds: the network of all, with every order and no promise."""
        return self._upper_bound(self.network, offer, "free", 0.0)

    def hopes(self) -> np.ndarray:
        """The bounds of the plans not yet solved, less what an approximation loses of its bound."""
        found = self.profits > -np.inf
        gaps = np.where(found, self.bounds - np.where(found, self.profits, 0), np.inf).min(axis=0)
        hopes = self.bounds - np.minimum(np.nan_to_num(gaps, posinf=0), _USUAL_GAP * self.sizes)
        if self.network.is_deep:
            # A plan's closer bound is about as far below its fluid one as the nearest plan's.
            known = self.closer & (self.bounds > -np.inf)
            apart = np.where(known, abs(self.rates[:, None] - self.rates)[..., None], np.inf)
            lowered = np.where(known, self.fluid - np.where(known, self.profits.clip(hopes), 0), 0)
            lowered *= lowered < _CLOSE * self.sizes
            hopes = np.minimum(hopes, self.fluid - np.take_along_axis(lowered, apart.argmin(1), 0))
        return np.where(self.solved | self.passed_over, -np.inf, hopes)

    def best(self) -> tuple[np.ndarray, np.ndarray]:
        """The first plan that ties with the best, and the best profit, alone or not."""
        most = self.profits.max(axis=0)
        return (self.profits >= most - self.ties).argmax(axis=0), np.maximum(most, self.alone.total)

    def run(self, solve: Solve, solves: int, tighten_first: bool) -> None:
        left = np.full(self.offers.shape[1], solves)
        p = self.network.parameters
        alone_rates = self.alone.accepts @ (p["count"] * p["external_rate"])
        # A network never earns less on the offers that its members accept alone.
        as_alone = abs(self.rates[:, None] - alone_rates).argmin(axis=0)
        while True:
            hopes, (_, best), every = self.hopes(), self.best(), np.arange(len(left))
            worthy = (hopes > best + self.ties) & (left > 0)
            last_chance = (left == 1) & (best <= self.alone.total) & worthy[as_alone, every]
            picks = np.where(
                worthy.any(axis=0), np.where(last_chance, as_alone, hopes.argmax(0)), -1
            )
            if (picks < 0).all():
                return
            for at in np.unique(picks[picks >= 0]).tolist():
                offers = np.flatnonzero(picks == at)
                for offer in (rough := offers[~self.closer[at, offers] & tighten_first]):
                    self.tighten(at, offer)
                if len(offers := np.setdiff1d(offers, rough)):
                    self.settings.progress(f"plans: {self.solved[:, offers[0]].sum()} solved")
                    self.solved[at, offers], left[offers] = True, left[offers] - 1
                    with suppress(TooLargeError, TimeoutError):  # its bound then stays open
                        self.record(at, offers, solve(self.network_of(at), *self.offers[:, offers]))


def best_plans(
    whole: Answers,
    alone: Alone,
    offers: tuple[np.ndarray, np.ndarray],
    settings: Settings,
    solve: Solve,
    work: float,
    *,
    only: Plan | None = None,
    all_pool: bool = False,
    budget: float = SEARCH_WORK,
) -> BestPlans:
    """`whole` answers the `offers` for the network that takes every one, or for the `only` plan.

    `work` is that of one solve. With `all_pool`, no member is left out of the network.
    """
    network, on_log, every = alone.network, settings.orders is not None, np.arange(len(offers[0]))
    plans, complete = [only or whole_plan(network)], True
    if not only and network.size > 1 and network.external_rate:
        may_leave = settings.own_service == "protected" and not (all_pool or on_log)
        plans, complete = listed_plans(network, only_the_total_matters(network, on_log), may_leave)
    search = _Search(alone, plans, np.array(offers), settings)
    search.record(0, every, whole)
    if network.size == 1 or not network_of(network, plans[0]).external_rate:
        search.profits[:] = search.bounds[:] = -np.inf

    tighten_first = (
        not on_log and (work > _QUICK) and (work * len(plans) > budget or len(every) == 1)
    )
    if search.has_bounds and tighten_first:
        for offer in np.flatnonzero(search.hopes().max(axis=0) > search.best()[1]).tolist():
            # Members that stay out have no stock limit, so it need not hold for them.
            place = (search.inside == search.inside[0]).all(axis=1), offer
            search.bounds[place] = np.fmin(search.bounds[place], search.unpromised(offer))
    if tighten_first and len(network.groups) > _FEW:
        for offer in np.flatnonzero(search.hopes().max(axis=0) > search.best()[1]).tolist():
            search.narrow(offer)
    search.run(solve, max(int(budget / work), 2), tighten_first)

    if search.has_bounds:
        for at, offer in np.argwhere(search.solved & ~search.closer):
            search.tighten(at, offer)
    bound = np.where(search.solved | search.has_bounds, search.bounds, -np.inf).max(axis=0)
    if search.has_bounds and not complete:
        bound = np.array([search.unpromised(offer) for offer in every.tolist()])
    best, profit = search.best()
    gain, error = search.profits[best, every] - alone.total, search.errors[best, every]
    settled = np.maximum(bound - alone.total, gain + error) <= 2 * search.ties
    actions = np.select(
        [gain > error + search.ties, ~settled, alone.accepts.any(axis=1)],
        [ACTIONS.index(name) for name in ("network", "undecided", "alone")],
        ACTIONS.index("reject"),
    )
    pools = gain > search.ties
    return BestPlans(
        alone,
        plans,
        np.where(pools, best, -1),
        actions,
        np.where(pools, search.profits[best, every], alone.total),
        np.where(pools | ~settled, error, 0.0),
        np.where(search.has_bounds, np.maximum(bound, profit), np.nan),
        search.answers,
    )
