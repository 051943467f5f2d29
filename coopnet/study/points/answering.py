"""Which code answers for each of a study's methods.

Modules are named, not imported, so that a method's stored points depend only on the code it uses.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from coopnet.solvers.methods import IN_LOTS, METHODS
from coopnet.study.spec.methods import EVALUATING, OWN_POLICY, STUDY_METHODS

if TYPE_CHECKING:
    from coopnet.model.answers import Answers
    from coopnet.model.contract import Contracts
    from coopnet.study.points.family import Family

WORKSHOPS = "coopnet.study.points.workshops"


def _module_of(method: str) -> str:
    if method == "commitment":
        return "coopnet.study.points.committed"
    if method == "shares":
        return "coopnet.study.points.shared"
    if method == OWN_POLICY:
        return "coopnet.study.points.own_policy"
    if method in EVALUATING:
        return "coopnet.study.points.given_policy"
    if STUDY_METHODS[method].recommends:
        return "coopnet.study.points.advised"
    return "coopnet.study.points.unadvised"


def answer(family: "Family", contracts: "Contracts") -> "Answers":
    """A family's answers to these contracts, with all the columns that a study keeps."""
    STUDY_METHODS[family.method].scope.check(family.method, family.problem)
    module = import_module(_module_of(family.method))
    contract = family.problem.contract
    if not contract.buyers:
        return module.answer(family, contracts)
    answers = module.answer(family, contracts.one(contract.service_level))
    answers.notes[0] = [*family.warnings, *answers.notes.get(0, [])]
    if not (family.recommend or family.nominal):  # a study's columns by buyer are a plan's
        answers.by_buyer = {}
    return answers


def modules_used(method: str, policy: object = None) -> list[str]:
    """The modules that are loaded by name for a method. `policy` may name another that it uses."""
    solving = method
    if method in ("commitment", "shares"):
        solving = "auto"
    elif method in EVALUATING and isinstance(policy, str):
        solving = policy
    solvers = [IN_LOTS]
    if solving in METHODS:
        solvers += filter(None, (METHODS[solving].on_rates, METHODS[solving].on_log))
    if solving in METHODS and METHODS[solving].on_log and METHODS[solving].recommends:
        solvers.append(WORKSHOPS)
    return [__name__, _module_of(method), *(solver.partition(":")[0] for solver in solvers)]
