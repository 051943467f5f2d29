"""Points of the method `commitment`: the rule for the nominal figures, tried at one sample."""

from dataclasses import replace

from coopnet.model.answers import Answers
from coopnet.model.contract import Contracts
from coopnet.model.member import Member, named
from coopnet.questions.commitment import Commitment, Nominal
from coopnet.questions.committed_levels import try_nominal_levels
from coopnet.study.points.family import Family


def answer(family: Family, contracts: Contracts) -> Answers:
    if family.nominal_problem:
        return try_nominal_levels(family.problem, family.nominal_problem, family.options)
    described = family.nominal
    assert described
    members = named(family.problem.members)
    rows = zip(described["members"], members, strict=True)
    nominal = Nominal(
        members=tuple(Member(**figures, name=member.name) for figures, member in rows),
        premium=described["premium"],
        service_level=described["service_level"],
    )
    problem = replace(family.problem, members=members)
    return Commitment(problem, nominal, family.options).solve(contracts)
