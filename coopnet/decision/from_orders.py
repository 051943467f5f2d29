"""The decision, and a given policy's figures, on a log of real orders."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coopnet.decision import cautions, records
from coopnet.decision.fit import log_facts
from coopnet.inputs.log_cautions import LOST_DEMAND, about_capacity, about_log, about_promise
from coopnet.inputs.logged_members import matched
from coopnet.model import results
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.orders import OrderLog
from coopnet.model.performance import Performance
from coopnet.model.policies import Policy, about_blind_routing
from coopnet.model.settings import Settings
from coopnet.solvers.replay.any_policy import start
from coopnet.solvers.replay.runs import about_stock_used, measures_of, replayed
from coopnet.solvers.replay.solver import Replay, gain_range
from coopnet.solvers.replay.timeline import logged

_NO_TERMS = (
    "Terms are not found from a log, since each needs many solves. A study on the log, with a grid "
    "of external_price and service_level, shows where the offer pays."
)


def solve_on_log(
    members: Sequence[Member],
    service_level: float,
    max_stock: int | None,
    terms: bool,
    settings: Settings,
) -> results.Result:
    rows, log, warnings = matched(members, settings.orders)
    log.refuse_if_too_short()
    network, settings = Network.in_order(rows, log.names, max_stock), replace(settings, orders=log)
    offer = np.zeros(1), np.array([service_level])
    pooled = Replay(network, settings)
    lone = pooled.alone()
    answers, lone_answers = pooled.solve(*offer), lone.solve(*offer)
    together, alone = (
        records.network_result("replay", answers),
        records.independent_result(lone_answers),
    )

    rule = records.tuned_rule(answers)
    gains = gain_range(pooled.plan, lone.plans) if pooled.plan else None
    verdict = records.verdict(together.profit, alone.profit, settings.tolerance)
    warnings = [*log.notes, *warnings, *cautions.about_members(rows), *about_log(log, rows)]
    warnings += about_promise(log, service_level)
    warnings += dict.fromkeys(answers.notes.get(0, []) + lone_answers.notes.get(0, []))
    warnings += cautions.about_own_customers(
        {m.name: m.own_fill_rate for m in together.members}, service_level
    )
    if gains and gains[0] < 0 < gains[1]:
        warnings.append("The gain's range includes 0, so the decision could go either way.")
    elif gains and any(gains) and (gains[0] >= 0) != (verdict["decision"] == "cooperate"):
        warnings.append("In weeks not yet seen, the gain is likely to have the other sign.")
    horizon = round(log.periods_in("year") * log.days / log.periods)
    result = results.Result(
        **verdict,
        service_level=service_level,
        own_service=settings.own_service,
        independent=alone,
        network=together,
        gain_split=None,
        terms=None,
        simple_rule=rule,
        warnings=warnings + ([_NO_TERMS] if terms else []),
        assumes=LOST_DEMAND,
        log=log_facts(log),
        outlook=results.Outlook(
            settings.confidence, horizon, settings.seasonal, *(gains or (None, None))
        ),
    )
    histories = ({"As a network": pooled.history()} if rule else {}) | {"Alone": lone.history()}
    return results.attach(
        result, build_policy=answers.policies.get(0), log=log, histories=histories
    )


def replay_on_log(
    members: Sequence[Member], policy: Policy, orders: OrderLog, seed: int
) -> Performance:
    """The policy was made for members of the same names, whose figures may have been others."""
    rows, log, warnings = matched(members, orders)
    network, made_for = Network.in_order(rows, log.names), policy.network
    # The policy's producers come group by group, and the log's by name.
    group_of = {m.name: part[0] for m, part in zip(made_for.members, made_for.parts, strict=True)}
    places = np.argsort([group_of[name] for name in log.names], kind="stable").argsort()
    timeline = logged(network, log, seed)
    tallies, used = replayed(start(policy, full=True), timeline.renumbered(places), seed)
    measures = measures_of(network, tallies.sum(0)[:, places], timeline.demand.sum(0), log.span)
    notes = (*log.notes, *warnings, *about_capacity(log, rows), *about_stock_used(used, tallies))
    notes += () if policy.heeds_origin else tuple(about_blind_routing(network))
    return Performance(network, measures, np.zeros(network.size), events=len(log), notes=notes)
