"""The method `sqa`: the single queue approximation for identical members (eq. 23-31).

Its figures are approximate, and its fill rate can be above the policy's true one. With
`check_sqa` the chosen policy is also evaluated on the real network.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from coopnet.evaluation.measure import measure
from coopnet.model.answers import APPROXIMATE, Answers
from coopnet.model.contract import Contracts
from coopnet.model.network import MEAN_STOCK, MEASURES, MOVED_SHARE, ORDER_SHARE, OWN_FILL, Network
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy, about_blind_routing
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.solvers.birth_death import threshold_search as search

# Some ten seconds: a check should not take far longer than the question.
_CHECK_EVENTS = 400_000_000

# A base stock and a rationing level.
_Levels = tuple[float, float]


def sqa_answers(network: Network, rows: np.ndarray, premiums: np.ndarray) -> Answers:
    """The answers in `rows` of `threshold_search`, for the network's one group."""
    measures = np.zeros((len(rows), MEASURES, 1))
    columns = [search.IN_STOCK, search.FILL, search.STOCK]
    measures[:, [OWN_FILL, ORDER_SHARE, MEAN_STOCK]] = rows[:, columns, None]
    measures[:, MOVED_SHARE] = network.moved_if_blind(measures[:, ORDER_SHARE])
    answers = Answers.measured(network, measures, premiums, APPROXIMATE)
    for warning in about_blind_routing(network):
        for at in np.flatnonzero(answers.status == APPROXIMATE):
            answers.note(at, warning)
    answers.set_groups("base_stock", rows[:, [search.BASE_STOCK]])
    answers.set_groups("rationing_level", rows[:, [search.RATIONING_LEVEL]])
    answers.set_groups("above_rationing_level", rows[:, [search.ABOVE]])
    return answers


def _about_a_miss(true: Performance, claimed: float, service_level: float) -> list[str]:
    if true.fill_rate - true.fill_rate_error >= service_level - FILL_SLACK:
        return []
    verdict = "misses" if true.fill_rate + true.fill_rate_error < service_level else "may miss"
    error = f" ± {true.fill_rate_error:.4f}" if true.events else ""
    return [
        f"The SQA policy {verdict} the service level of {service_level:g}: its true fill rate is "
        f"{true.fill_rate:.4f}{error}, where SQA says {claimed:.4f}. The methods exact and index "
        "keep it."
    ]


class Sqa:
    def __init__(self, network: Network, settings: Settings) -> None:
        self.network = network
        self.settings = settings
        self._measured: dict[_Levels, Performance] = {}

    def solve(self, contracts: Contracts) -> Answers:
        network, settings = self.network, self.settings
        (group,) = network.groups
        moving_cost = network.parameters["transfer_cost"][0] * network.moved_if_blind(np.ones(1))
        rows = search.best_thresholds(
            group,
            group.external_rate,
            contracts.premiums - moving_cost,
            contracts.service_levels,
            group.count,
            group.max_stock,
        )
        answers = sqa_answers(network, rows, contracts.premiums)
        if group.max_stock is not None:
            answers.set_groups("max_stock", group.max_stock)
        if not (settings.store_policy or settings.check_sqa):
            return answers
        for at in np.flatnonzero(answers.status == APPROXIMATE).tolist():
            levels = rows[at, search.BASE_STOCK], rows[at, search.RATIONING_LEVEL]
            answers.policies[at] = partial(self._policy, levels)
            if settings.check_sqa:
                self._check(answers, at, levels, contracts)
        return answers

    def _policy(self, levels: _Levels) -> LocalPolicy:
        thresholds = np.array([*levels, 0])[:, None]
        return LocalPolicy.from_thresholds(self.network, thresholds, self.settings.routing)

    def _check(self, answers: Answers, at: int, levels: _Levels, contracts: Contracts) -> None:
        """Add what the policy does on the real network to one answer."""
        if levels not in self._measured:
            policy = self._policy(levels)
            self._measured[levels] = measure(policy, self.settings, "auto", _CHECK_EVENTS)
        premium = contracts.premiums[at]
        true = replace(self._measured[levels], network=self.network.with_premium(premium))
        # The interval was made without the premium, whose part varies with the fill rate.
        premium_error = premium * self.network.external_rate * true.fill_rate_error
        answers.set_total("true_profit", true.profit, at)
        answers.set_total("true_fill_rate", true.fill_rate, at)
        answers.set_total("true_moved_share", true.moved_share, at)
        answers.set_total("profit_error", true.profit_error + premium_error, at)
        answers.set_total("fill_rate_error", true.fill_rate_error, at)
        claimed = answers.total("fill_rate")[at]
        for warning in (*true.notes, *_about_a_miss(true, claimed, contracts.service_levels[at])):
            answers.note(at, warning)
