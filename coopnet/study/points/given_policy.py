"""Points of the methods that measure a study's `policy`, and optimise nothing themselves."""

from dataclasses import replace

import numpy as np

from coopnet.demand.lots import in_lots, level_in_lots
from coopnet.evaluation.measure import measure
from coopnet.model.answers import EVALUATED, INFEASIBLE, NO_POLICY_FOUND, Answers
from coopnet.model.contract import Contracts
from coopnet.model.policies import LocalPolicy, Policy
from coopnet.model.thresholds import LEVEL_FIELDS, ThresholdPolicy
from coopnet.solvers.birth_death.sqa import sqa_answers
from coopnet.solvers.birth_death.threshold_search import threshold_measures
from coopnet.solvers.methods import METHODS
from coopnet.solvers.variability import in_units
from coopnet.study.points.family import Family


def answer(family: Family, contracts: Contracts) -> Answers:
    policy = family.policy
    if isinstance(policy, str):
        return _of_a_method(family, policy, contracts)
    assert isinstance(policy, ThresholdPolicy)
    if family.method == "sqa_evaluation":
        return _as_sqa_sees_it(family, policy, contracts)
    return _of_thresholds(family, policy, contracts)


def _measured(family: Family, policy: Policy, premium: float) -> Answers:
    priced = replace(policy, network=family.network.with_premium(premium))
    how = "exact" if family.method == "evaluation" else "simulation"
    return Answers.performed(measure(priced, family.settings, how), EVALUATED)


def _of_thresholds(family: Family, rule: ThresholdPolicy, contracts: Contracts) -> Answers:
    network = family.network
    thresholds = np.array([rule.levels(field, len(network.groups)) for field in LEVEL_FIELDS])
    thresholds[0] = np.fmin(thresholds[0], network.column("max_stock"))
    policy = LocalPolicy.from_thresholds(network, thresholds, rule.routing)
    answers = Answers.blank(network, len(contracts))
    for premium in np.unique(contracts.premiums):
        at_that_price = _measured(family, policy, premium)
        for at in np.flatnonzero(contracts.premiums == premium).tolist():
            answers.put([at], at_that_price)
    answers.set_groups("base_stock", thresholds[0])
    answers.set_groups("rationing_level", thresholds[1])
    return answers


def _of_a_method(family: Family, method: str, contracts: Contracts) -> Answers:
    """The figures of the policy that a named method finds for each contract."""
    network, settings = family.network, family.settings
    found = METHODS[method].open(network, replace(settings, store_policy=True)).solve(contracts)
    found.methods[:] = method
    if network.is_variable:
        from coopnet.solvers.tuning.generated import Checker  # slow to load

        found = Checker(settings).network(found, contracts)
    answers = Answers.blank(network, len(contracts), NO_POLICY_FOUND)
    answers.status[found.status == INFEASIBLE] = INFEASIBLE
    for at, build_policy in found.policies.items():
        answers.put([at], _measured(family, build_policy(), contracts.premiums[at]))
    for at, notes in found.notes.items():
        answers.notes.setdefault(at, []).extend(notes)
    return answers


def _as_sqa_sees_it(family: Family, rule: ThresholdPolicy, contracts: Contracts) -> Answers:
    """What the single queue approximation says of given thresholds."""
    lots = in_lots(family.network)
    (group,) = lots.groups
    base, *rationing = (level_in_lots(rule.levels(field, 1)[0], lots.lot) for field in LEVEL_FIELDS)
    if group.max_stock is not None:
        base = min(base, group.max_stock)
    rows = np.tile(threshold_measures(group, group.count, base, *rationing), (len(contracts), 1))
    answers = sqa_answers(lots, rows, contracts.premiums * lots.lot)
    if group.count > 1 and rule.routing != "random":
        for at in range(len(contracts)):
            answers.note(at, f"SQA takes the routing to be random, and not {rule.routing}.")
    return in_units(answers, family.network) if family.network.is_variable else answers
