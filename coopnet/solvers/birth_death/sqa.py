"""The method `sqa`: the single queue approximation for identical members (eq. 23-31).

Its figures are approximate, and its fill rate can be above the policy's true one. With
`check_sqa` the chosen policy is also evaluated on the real network.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from coopnet.base.errors import InputError
from coopnet.evaluation.measure import measure
from coopnet.model.answers import APPROXIMATE, Answers
from coopnet.model.network import MEAN_STOCK, MEASURES, MOVED_SHARE, ORDER_SHARE, OWN_FILL, Network
from coopnet.model.performance import Performance
from coopnet.model.policies import LocalPolicy, about_blind_routing
from coopnet.model.settings import FILL_SLACK, Settings
from coopnet.solvers.birth_death import threshold_search as search

# Some ten seconds: a check should not take far longer than the question.
_CHECK_EVENTS = 400_000_000


def sqa_answers(network: Network, found: np.ndarray, premiums: np.ndarray) -> Answers:
    """From rows of `threshold_search` for the network's one group."""
    measures = np.zeros((len(found), MEASURES, 1))
    columns = [search.IN_STOCK, search.FILL, search.STOCK]
    measures[:, [OWN_FILL, ORDER_SHARE, MEAN_STOCK]] = found[:, columns, None]
    measures[:, MOVED_SHARE] = network.moved_if_blind(measures[:, ORDER_SHARE])
    answers = Answers.measured(network, measures, premiums, APPROXIMATE)
    if notes := about_blind_routing(network):
        met = np.flatnonzero(answers.status == APPROXIMATE).tolist()
        answers.notes = {offer: [*notes] for offer in met}
    answers.of_groups("base_stock")[:] = found[:, [search.BASE_STOCK]]
    answers.of_groups("rationing_level")[:] = found[:, [search.RATIONING_LEVEL]]
    answers.of_groups("above_rationing_level")[:] = found[:, [search.ABOVE]]
    return answers


def require_identical(network: Network) -> None:
    if len(network.groups) > 1:
        first, second = (group.name for group in network.groups[:2])
        raise InputError(
            f"The method sqa needs identical members, but {first!r} and {second!r} differ. "
            "Use exact or index."
        )


class Sqa:
    def __init__(self, network: Network, settings: Settings) -> None:
        require_identical(network)
        self.network, self.settings = network, settings
        self._checked: dict[tuple[float, float], Performance] = {}

    def solve(self, premiums: np.ndarray, service_levels: np.ndarray) -> Answers:
        (group,), (transfer_cost,) = self.network.groups, self.network.parameters["transfer_cost"]
        net_premiums = premiums - transfer_cost * self.network.moved_if_blind(np.ones(1))
        found = search.best_thresholds(
            group, group.external_rate, net_premiums, service_levels, group.count, group.max_stock
        )
        answers = sqa_answers(self.network, found, premiums)
        if group.max_stock is not None:
            answers.of_groups("max_stock")[:] = group.max_stock
        if self.settings.store_policy or self.settings.check_sqa:
            for offer in np.flatnonzero(answers.status == APPROXIMATE).tolist():
                pair = (found[offer, search.BASE_STOCK], found[offer, search.RATIONING_LEVEL])
                answers.policies[offer] = partial(self._policy, *pair)
                if self.settings.check_sqa:
                    self._check(answers, offer, pair, premiums[offer], service_levels[offer])
        return answers

    def _policy(self, base: float, rationing: float) -> LocalPolicy:
        thresholds = np.array([[base], [rationing], [0]])
        return LocalPolicy.from_thresholds(self.network, thresholds, self.settings.routing)

    def _check(
        self,
        answers: Answers,
        offer: int,
        pair: tuple[float, float],
        premium: float,
        service_level: float,
    ) -> None:
        if pair not in self._checked:
            self._checked[pair] = measure(self._policy(*pair), self.settings, "auto", _CHECK_EVENTS)
        true = replace(self._checked[pair], network=self.network.with_premium(premium))
        # The interval was made without the premium, whose part varies with the fill rate.
        extra = premium * self.network.external_rate * true.fill_rate_error
        answers.total("true_profit")[offer] = true.profit
        answers.total("true_fill_rate")[offer] = true.fill_rate
        answers.total("true_moved_share")[offer] = true.moved_share
        answers.total("profit_error")[offer] = true.profit_error + extra
        answers.total("fill_rate_error")[offer] = true.fill_rate_error
        for note in true.notes:
            answers.note(offer, note)
        if true.fill_rate - true.fill_rate_error < service_level - FILL_SLACK:
            verdict = (
                "misses" if true.fill_rate + true.fill_rate_error < service_level else "may miss"
            )
            error = f" ± {true.fill_rate_error:.4f}" if true.events else ""
            answers.note(
                offer,
                f"The SQA policy {verdict} the service level of {service_level:g}: its true "
                f"fill rate is {true.fill_rate:.4f}{error}, where SQA says "
                f"{answers.total('fill_rate')[offer]:.4f}. The methods exact and index keep it.",
            )
