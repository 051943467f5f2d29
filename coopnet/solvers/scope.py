"""What a method can solve, and the one check that refuses the rest by name."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from coopnet.base.errors import InputError
from coopnet.model.buyer import Buyer
from coopnet.model.member import DEFAULTS, KIND_FIELDS
from coopnet.model.settings import LOG, OWN_SERVICES, RATES, VARIABILITY

if TYPE_CHECKING:
    from coopnet.model.problem import Problem

# The optional fields of a member that the kernels heed. Add a new one only once they do.
HEEDED_FIELDS = (
    "name",
    "count",
    "max_stock",
    "demand_variability",
    "production_variability",
    "unit_cost",
    "lost_sale_cost",
    "transfer_cost",
    # With one product and no batches these change nothing, and otherwise only the replay is used.
    "product",
    "line",
    "batch_size",
    "setup_hours",
)


class Needs(NamedTuple):
    """What a problem asks of a method.

    `differing` is a field in which its members differ, if they do. `fields` are the optional
    fields in which any member departs from the default.
    """

    demand: str
    own_service: str
    differing: str | None
    fields: Collection[str]
    buyers: tuple[Buyer, ...] = ()
    # What its plants have that the Markov model lacks.
    features: tuple[str, ...] = ()

    @classmethod
    def of(cls, problem: "Problem") -> "Needs":
        first, *others = problem.members
        differing = next(
            (f for f in KIND_FIELDS for row in others if getattr(row, f) != getattr(first, f)), None
        )
        used = [
            field
            for field, default in DEFAULTS.items()
            if any(getattr(member, field) != default for member in problem.members)
        ]
        contract = problem.contract
        if not differing and len(problem.network.groups) > 1 and contract.buyers:
            differing = "the buyers that they serve"
        features = getattr(problem.demand, "features", ())
        kind = problem.demand.kind
        return cls(kind, contract.own_service, differing, used, contract.buyers, features)


def beyond_the_kernels(fields: Collection[str]) -> list[str]:
    """What the model now holds that the kernels know nothing of, in words."""
    from coopnet.solvers.statement_check import changed_parts  # it loads SciPy

    gaps = [field for field in fields if field not in HEEDED_FIELDS]
    if changed_parts():
        gaps.append(f"the change to decision_process.py ({', '.join(changed_parts())})")
    return gaps


@dataclass(frozen=True)
class Scope:
    """A method that `reads_the_statement` solves whatever `decision_process.py` states."""

    demands: tuple[str, ...] = (RATES, VARIABILITY)
    own_services: tuple[str, ...] = OWN_SERVICES
    identical_only: bool = False
    several_buyers: bool = True
    reads_the_statement: bool = False

    def refusal(self, method: str, needs: Needs) -> str | None:
        """Why the method does not suit these needs, with the mend; None if it does."""
        if needs.features and LOG not in self.demands:
            return (
                f"{method} cannot hold {' or '.join(needs.features)}, which only a replay can. Use "
                "auto or replay."
            )
        if needs.demand == LOG and LOG not in self.demands:
            return f"{method} cannot use a log, which is solved by replay. Use auto or replay."
        if needs.demand not in self.demands:
            return (
                f"{method} needs a log. Give one with --orders (orders, in a study), or use auto."
            )
        if needs.own_service not in self.own_services:
            return (
                f"{method} cannot honour own_service {needs.own_service!r}: its (S, R) policy puts "
                "no floor under own customers' fill rate. Use exact, lp or index."
            )
        if self.identical_only and needs.differing:
            return (
                f"{method} needs identical members, but these differ in {needs.differing}. "
                "Use exact or index."
            )
        if len(needs.buyers) > 1 and not self.several_buyers:
            return (
                f"{method} takes one buyer, and there is a second ({needs.buyers[1].where}). "
                "Use exact, lp or index."
            )
        for buyer in needs.buyers:
            if buyer.dated_terms and needs.demand != LOG:
                return (
                    f"{method} cannot hold {' or '.join(buyer.dated_terms)} on rates, which have "
                    f"no dates ({buyer.where}). Give a log of orders, with --orders (orders, in a "
                    "study), or leave that term out."
                )
        return None

    def check(self, method: str, problem: "Problem") -> None:
        """Raise InputError unless the method can solve the problem, in the model as it stands."""
        needs = Needs.of(problem)
        refusal = self.refusal(method, needs)
        if refusal:
            raise InputError(f"The method {refusal}")
        gaps = [] if self.reads_the_statement else beyond_the_kernels(needs.fields)
        if gaps:
            raise InputError(f"The method {method} does not heed {' or '.join(gaps)}. Use lp.")
