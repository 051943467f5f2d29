"""The table of methods. A new method is one module with a `Solver`, and one entry here.

Solvers are named, not imported, so that reading this table loads no numerical library.
"""

from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING

from coopnet.model.settings import OWN_SERVICES, Settings

if TYPE_CHECKING:
    from coopnet.model.answers import Solver
    from coopnet.model.network import Network

LOG_MODULE, LOTS_MODULE = "coopnet.solvers.tuning.replay", "coopnet.solvers.variability"
# With a log, every answer depends on these.
LOG_INPUTS = ("max_stock", "own_service", "seed", "confidence", "seasonal")


@dataclass(frozen=True)
class Method:
    module: str
    solver: str
    # What the answer depends on besides the members and the offer; a point is stored under these.
    inputs: tuple[str, ...]
    own_services: tuple[str, ...] = OWN_SERVICES
    identical_only: bool = False
    # Whether further offers to the same members cost little, so that they are solved together.
    shares_work: bool = False
    optimises_network: bool = False
    # The solver in `LOG_MODULE` that takes its place where there is a log of orders.
    on_log: str | None = None

    @property
    def splits_gain(self) -> bool:
        """Whether its policy is free enough to compare with lone members' optimal policies."""
        return self.optimises_network and "own_service" in self.inputs

    @property
    def commits(self) -> bool:
        """Whether it tries a rule that was chosen for other figures, on rates or on a log."""
        return "nominal" in self.inputs

    @property
    def recommends(self) -> bool:
        """Whether a study may go by it for the best plan. SQA's policy can break the promise."""
        return self.optimises_network and not self.identical_only

    def open(self, network: "Network", settings: Settings) -> "Solver":
        if settings.orders is not None and self.on_log:
            return getattr(import_module(LOG_MODULE), self.on_log)(network, settings)
        solver = getattr(import_module(self.module), self.solver)
        if network.is_variable and self.one_lot:
            return import_module(LOTS_MODULE).InLots(solver, network, settings)
        return solver(network, settings)

    @property
    def one_lot(self) -> bool:
        """Whether it meets variability by counting the whole network's stock in one lot."""
        return self.optimises_network or self.identical_only

    def checked_under(self, settings: Settings) -> Settings:
        """The settings for a check of its answer. An (S, R) policy refuses no own customer."""
        return settings if self.splits_gain else replace(settings, own_service="always")

    def refusal(self, name: str, own_service: str) -> str | None:
        if own_service in self.own_services:
            return None
        return (
            f"The method {name} cannot honour own_service {own_service!r}: its (S, R) policy puts "
            "no floor under own customers' fill rate. Use exact, lp or index."
        )


_NETWORK = ("max_stock", "own_service")
_SIMULATED = ("seed", "precision")
_THRESHOLD_RULES = ("free", "always")

METHODS = {
    "independent": Method(
        "coopnet.solvers.birth_death.independent",
        "Independent",
        (),
        shares_work=True,
        on_log="ReplayAlone",
    ),
    "exact": Method(
        "coopnet.solvers.exact.solver",
        "Exact",
        (*_NETWORK, "tolerance", "store_policy"),
        shares_work=True,
        optimises_network=True,
    ),
    "lp": Method(
        "coopnet.solvers.lp", "Lp", (*_NETWORK, "tolerance", "lp_solver"), optimises_network=True
    ),
    "sqa": Method(
        "coopnet.solvers.birth_death.sqa",
        "Sqa",
        ("max_stock", "check_sqa"),
        own_services=_THRESHOLD_RULES,
        identical_only=True,
        shares_work=True,
        optimises_network=True,
    ),
    "index": Method(
        "coopnet.solvers.index.solver", "Index", (*_NETWORK, *_SIMULATED), optimises_network=True
    ),
    "replay": Method(LOG_MODULE, "Replay", (), optimises_network=True, on_log="Replay"),
    "commitment": Method(
        "coopnet.questions.commitment", "Commitment", (*_NETWORK, *_SIMULATED, "nominal")
    ),
    "evaluation": Method(
        "coopnet.solvers.given_policy", "ExactEvaluation", ("max_stock", "policy")
    ),
    "simulation": Method(
        "coopnet.solvers.given_policy", "Simulation", ("max_stock", "policy", *_SIMULATED)
    ),
    "sqa_evaluation": Method(
        "coopnet.solvers.given_policy",
        "SqaEvaluation",
        ("max_stock", "policy"),
        identical_only=True,
    ),
}
NETWORK_METHODS = tuple(name for name, method in METHODS.items() if method.optimises_network)
