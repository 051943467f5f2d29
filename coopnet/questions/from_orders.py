"""The decision, and a given policy's figures, on a log of real orders."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from coopnet.demand.log_warnings import LOST_DEMAND, about_capacity, about_log, about_promise
from coopnet.demand.logged_members import matched
from coopnet.demand.timeline import logged
from coopnet.evaluation.replay.any_policy import start
from coopnet.evaluation.replay.runs import about_stock_used, measures_of, replayed
from coopnet.model import results
from coopnet.model.answers import Answers, one_offer
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.offers import rows_taking
from coopnet.model.orders import OrderLog
from coopnet.model.performance import Performance
from coopnet.model.policies import Policy, about_blind_routing
from coopnet.model.settings import Settings
from coopnet.questions import cautions, records
from coopnet.questions.fit import log_facts
from coopnet.questions.from_rates import Wanted
from coopnet.questions.plans.lone_optimum import Alone
from coopnet.questions.plans.plan_search import best_plans, solve_work
from coopnet.questions.plans.plans import fixed_plan, network_of
from coopnet.questions.recommendation import amended, plan_rule, recommendation
from coopnet.solvers.tuning.replay import Replay, ReplayAlone, gain_range

_NO_TERMS = (
    "Terms are not found from a log, since each needs many solves. A study on the log, with a grid "
    "of external_price and service_level, shows where the offer pays."
)


def solve_on_log(
    members: Sequence[Member],
    service_level: float,
    max_stock: int | None,
    wanted: Wanted,
    settings: Settings,
) -> results.Result:
    rows, log, warnings = matched(members, settings.orders)
    log.refuse_if_too_short()
    network, settings = Network.in_order(rows, log.names, max_stock), replace(settings, orders=log)
    offer = one_offer(service_level)
    only, whole, offered = fixed_plan(network, wanted.offers)
    solved: dict[Network, tuple[Replay, Answers]] = {}

    def solve(network: Network, *_: np.ndarray) -> Answers:
        solved[network] = (solver := Replay(network, settings)), solver.solve(*offer)
        return solved[network][1]

    answers = solve(whole)
    lone = ReplayAlone(network, settings, solved[whole][0].draws)
    lone_answers, work = lone.solve(*offer), solve_work(network, "replay", settings)
    found = best_plans(answers, Alone.of(lone_answers), offer, settings, solve, work, only=only)
    best = whole if found.best[0] <= 0 else network_of(network, found.plans[found.best[0]])
    solver, pooled = solved[best]
    advice = recommendation(found, ("replay", pooled) if found.best[0] >= 0 else None, offered)
    its_rule = records.tuned_rule(pooled) if advice.network else None
    rule = plan_rule(network, advice, its_rule, partial(records.lone_rule, lone_answers))

    together = records.network_result("replay", answers)
    alone = records.independent_result(lone_answers)
    gains = gain_range(answers, lone_answers) if answers.unseen_profits else None
    verdict = records.verdict(together, alone.profit, settings.tolerance)
    its, others = (
        each.notes.get(0, []) + cautions.about_own_fill_rates(each, service_level)
        for each in (pooled, answers)
    )
    if gains and gains[0] < 0 < gains[1]:
        others.append("The gain's range includes 0, so the decision could go either way.")
    elif gains and any(gains) and (gains[0] >= 0) != (verdict["decision"] == "cooperate"):
        others.append("In weeks not yet seen, the gain is likely to have the other sign.")
    if found.best[0] and network.size > 1:
        its = its if advice.network else []
        others = its + cautions.of_the_comparison(others, its)
    warnings = [*log.notes, *warnings, *cautions.about_members(rows), *about_log(log, rows)]
    warnings += about_promise(log, service_level)
    warnings += dict.fromkeys(others + lone_answers.notes.get(0, []))
    horizon = round(log.periods_in("year") * log.days / log.periods)
    result = results.Result(
        **verdict,
        service_level=service_level,
        own_service=settings.own_service,
        independent=alone,
        network=together,
        gain_split=None,
        terms=None,
        simple_rule=records.tuned_rule(answers),
        warnings=warnings + ([_NO_TERMS] if wanted.terms else []),
        assumes=LOST_DEMAND,
        log=log_facts(log),
        outlook=results.Outlook(
            settings.confidence, horizon, settings.seasonal, *(gains or (None, None))
        ),
        recommendation=amended(advice, simple_rule=rule),
    )
    histories = {"As a network": solver.history()} if solver.plan else {}
    return results.attach(
        result,
        build_policy=answers.policies.get(0),
        log=log,
        fixed=only is not None,
        histories=histories | {"Alone": lone.history()},
    )


def replay_on_log(
    members: Sequence[Member],
    policy: Policy,
    orders: OrderLog,
    seed: int,
    offers: Iterable[str] | None,
) -> Performance:
    """The policy was made for members of the same names, whose figures may have been others."""
    rows, log, warnings = matched(members, orders)
    network, made_for = Network.in_order(rows_taking(rows, offers), log.names), policy.network
    # The policy's producers come group by group, and the log's by name.
    group_of = {m.name: part[0] for m, part in zip(made_for.members, made_for.parts, strict=True)}
    places = np.argsort([group_of[name] for name in log.names], kind="stable").argsort()
    timeline = logged(network, log, seed).taking(network.parameters["external_rate"] > 0)
    tallies, used = replayed(start(policy, full=True), timeline.renumbered(places), seed)
    measures = measures_of(network, tallies.sum(0)[:, places], timeline.demand.sum(0), log.span)
    notes = (*log.notes, *warnings, *about_capacity(log, rows), *about_stock_used(used, tallies))
    notes += () if policy.heeds_origin else tuple(about_blind_routing(network))
    return Performance(network, measures, np.zeros(network.size), events=len(log), notes=notes)
