"""One problem under any price and promise, and how a study wants it answered."""

import json
from dataclasses import dataclass, replace
from typing import Any

from coopnet.model.buyer import OWN_KIND
from coopnet.model.contract import Contract
from coopnet.model.member import Member, named
from coopnet.model.network import Network
from coopnet.model.orders import KINDS, OrderLog
from coopnet.model.problem import Demand, Problem, demand_from_rates
from coopnet.model.settings import Options, Settings
from coopnet.model.thresholds import ThresholdPolicy
from coopnet.questions.one_product import NextYear, with_buyers
from coopnet.study.points.nameless import buyers_from
from coopnet.study.spec.study_schema import PolicySource


def _at_nominal_figures(problem: Problem, nominal: dict[str, Any]) -> Problem:
    """A problem that has no buyers yet, with the nominal members and buyers."""
    rows = zip(nominal["members"], problem.members, strict=True)
    members = tuple(Member(**figures, name=member.name) for figures, member in rows)
    buyers = buyers_from(nominal["buyers"]["rows"], members)
    return with_buyers(replace(problem, members=members), buyers)[0]


@dataclass(frozen=True)
class Family:
    """Its problem has a member for each group, and stands for every service level.

    `code` is the fingerprint of the method's source. `policy` is for the methods that measure one,
    and `nominal` describes the figures for which `commitment` chooses its rule.

    With buyers it stands for their one contract, and those figures make a `nominal_problem`.
    `warnings` say what was made of their volumes, and `extras` names the costly figures that are
    wanted for each.
    """

    code: str
    problem: Problem
    options: Options
    recommend: bool = False
    break_even: bool = True
    finds_levels: bool = False
    policy: ThresholdPolicy | PolicySource | str | None = None
    nominal: dict[str, Any] | None = None
    warnings: tuple[str, ...] = ()
    nominal_problem: Problem | None = None
    extras: tuple[str, ...] = ()
    # For a user's policy: the place among the members of each row of the study's table.
    table_order: tuple[int, ...] = ()

    @classmethod
    def parse(
        cls,
        spec: str,
        log: OrderLog | None = None,
        source: PolicySource | None = None,
        **running: Any,
    ) -> "Family":
        """From the text under which its points are stored. `running` has further options."""
        described = json.loads(spec)
        inputs = described["settings"]
        members = [Member(**group) for group in described["groups"]]
        buyers = described.get("buyers")
        demand: Demand = demand_from_rates(members)
        if log:
            del inputs["orders"]
            # The log has been grown already.
            log = replace(log, growth=inputs.pop("growth") or 0.0)
            # Studies that differ only in names share a saved log.
            log = replace(log, kinds=(OWN_KIND, *buyers["logged"]) if buyers else KINDS)
            next_year = NextYear(*(inputs.pop(key) for key in ("confidence", "seasonal", "drift")))
            demand = next_year.after(log)
            members = [replace(m, name=name) for m, name in zip(members, log.names, strict=True)]
        table = described.get("table", {})
        for name, place in table.items():
            members[place] = replace(members[place], name=name)
        contract = Contract(0, inputs.pop("own_service", "free"))
        problem = Problem(tuple(members), demand, contract)
        nominal = inputs.pop("nominal", None)
        nominal_problem = None
        warnings: list[str] = []
        if buyers:
            problem = replace(problem, members=named(members))
            if nominal:
                nominal_problem = _at_nominal_figures(problem, nominal)
            problem, warnings = with_buyers(problem, buyers_from(buyers["rows"], problem.members))
        policy = inputs.pop("policy", source)
        recommend = inputs.pop("recommend", False)
        break_even = inputs.pop("break_even", True)
        finds_levels = inputs.pop("finds_levels", False)
        extras = tuple(inputs.pop("extras", ()))
        inputs.setdefault("check_variability", False)
        return cls(
            code=described["code"],
            problem=problem,
            options=Options(method=described["method"], **inputs, **running),
            recommend=recommend,
            break_even=break_even,
            finds_levels=finds_levels,
            policy=ThresholdPolicy(**policy) if isinstance(policy, dict) else policy,
            nominal=nominal,
            nominal_problem=nominal_problem,
            extras=extras,
            table_order=tuple(table.values()),
            warnings=tuple(warnings),
        )

    @property
    def method(self) -> str:
        return self.options.method

    @property
    def network(self) -> Network:
        return self.problem.network

    @property
    def settings(self) -> Settings:
        return Settings.of(self.options, self.problem.contract.own_service)
