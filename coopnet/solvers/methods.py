"""The methods that find a policy. A new one is a module with a `Solver`, and an entry here.

Solvers are named, not imported, so that reading this table loads no numerical library.
"""

from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import TYPE_CHECKING

from coopnet.model.settings import LOG, RATES, VARIABILITY, Settings
from coopnet.solvers.scope import Scope

if TYPE_CHECKING:
    from coopnet.model.answers import Solver
    from coopnet.model.network import Network

IN_LOTS = "coopnet.solvers.variability:InLots"
_REPLAY = "coopnet.solvers.tuning.replay"


@dataclass(frozen=True)
class Method:
    """What a method can solve, what its answers depend on, and where its code is.

    `on_rates` and `on_log` name its solvers, as `module:class`. The first takes a network and
    settings, and the second `LogTrials` too.
    """

    on_rates: str | None = None
    on_log: str | None = None
    scope: Scope = field(default_factory=Scope)
    # What an answer on rates depends on besides members and contract. A point is stored under it.
    inputs: tuple[str, ...] = ()
    # Whether further contracts for the same members cost little, so that they are solved together.
    shares_work: bool = False
    optimises_network: bool = True

    @property
    def recommends(self) -> bool:
        """Whether a study may go by it for the best plan. SQA's policy can break the promise."""
        return self.optimises_network and not self.scope.identical_only

    def open(self, network: "Network", settings: Settings) -> "Solver":
        """Its solver on rates. A network with a variability is counted in lots."""
        assert self.on_rates
        solver = resolve_name(self.on_rates)
        if network.is_variable and self.optimises_network:
            return resolve_name(IN_LOTS)(solver, network, settings)
        return solver(network, settings)


ANY_DEMAND = Scope(demands=(RATES, VARIABILITY, LOG))
NETWORK_INPUTS = ("max_stock", "own_service")
SIMULATION_INPUTS = ("seed", "precision")

METHODS = {
    "independent": Method(
        on_rates="coopnet.solvers.birth_death.independent:Independent",
        on_log=f"{_REPLAY}:ReplayAlone",
        scope=ANY_DEMAND,
        shares_work=True,
        optimises_network=False,
    ),
    "auto": Method(
        on_rates="coopnet.solvers.auto:Auto",
        on_log=f"{_REPLAY}:Replay",
        scope=ANY_DEMAND,
        inputs=(*NETWORK_INPUTS, "tolerance", *SIMULATION_INPUTS),
        shares_work=True,
    ),
    "exact": Method(
        on_rates="coopnet.solvers.exact.solver:Exact",
        inputs=(*NETWORK_INPUTS, "tolerance", "store_policy"),
        shares_work=True,
    ),
    "lp": Method(
        on_rates="coopnet.solvers.lp:Lp",
        scope=Scope(reads_the_statement=True),
        inputs=(*NETWORK_INPUTS, "tolerance", "lp_solver"),
    ),
    "sqa": Method(
        on_rates="coopnet.solvers.birth_death.sqa:Sqa",
        scope=Scope(own_services=("free", "always"), identical_only=True, several_buyers=False),
        inputs=("max_stock", "check_sqa"),
        shares_work=True,
    ),
    "index": Method(
        on_rates="coopnet.solvers.index.solver:Index",
        inputs=(*NETWORK_INPUTS, *SIMULATION_INPUTS),
    ),
    "thresholds": Method(
        on_rates="coopnet.solvers.thresholds:Thresholds",
        on_log=f"{_REPLAY}:Replay",
        scope=ANY_DEMAND,
        inputs=(*NETWORK_INPUTS, "tolerance", *SIMULATION_INPUTS),
    ),
    "replay": Method(on_log=f"{_REPLAY}:Replay", scope=Scope(demands=(LOG,))),
}
NETWORK_METHODS = tuple(name for name, method in METHODS.items() if method.optimises_network)
