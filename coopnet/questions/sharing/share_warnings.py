"""How far shares can be trusted."""

from collections.abc import Sequence

import numpy as np

from coopnet.model.answers import Answers
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.notes import MemberNote, Note, worded
from coopnet.model.plant import is_summed
from coopnet.model.settings import VARIABILITY
from coopnet.questions.advice_warnings import about_members, about_own_customers
from coopnet.questions.engines.engine import Engine
from coopnet.questions.records import gain_range
from coopnet.questions.sharing.coalitions import Coalitions
from coopnet.solvers.alone import Alone


class Warnings:
    """Distinct warnings: as `sentences`, and as `notes` about the groups of the whole network."""

    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.notes: list[Note] = []

    def add(
        self,
        notes: Sequence[Note],
        names: Sequence[str] = (),
        groups: Sequence[int] = (),
        kinds: Sequence[int] = (),
    ) -> None:
        """Add notes about members, who are in `groups` there and of `kinds` in the whole."""
        kind_of = dict(zip(groups, kinds, strict=True))
        for note, sentence in zip(notes, worded(notes, names, groups), strict=True):
            if sentence in self.sentences:
                continue
            self.sentences.append(sentence)
            if isinstance(note, MemberNote):
                phrases = tuple((kind_of[g], text) for g, text in note.phrases if g in kind_of)
                self.notes.append(note._replace(phrases=phrases))
            else:
                self.notes.append(note)

    def add_for(
        self, network: Network, notes: Sequence[Note], kinds: Sequence[int] | None = None
    ) -> None:
        """Add notes about a network. Unless it is the whole, give the `kinds` of its rows."""
        names = [str(member.name) for member in network.members]
        groups = [part[0] for part in network.parts]
        self.add(notes, names, groups, groups if kinds is None else kinds)


def _kinds_of_rows(network: Network, kinds: np.ndarray) -> list[int]:
    """The kind of each row of a network of players of these `kinds`, which it lists in order."""
    last_players = np.cumsum([row.count for row in network.members]) - 1
    return np.sort(kinds)[last_players].tolist()


def _about_error(engine: Engine, error: float) -> list[str]:
    most = f"up to {error:,.2f}" if np.isfinite(error) else "an unknown amount"
    if engine.problem.demand.kind == VARIABILITY:
        doubt = f" A group's value may be out by {most}." if error else ""
        return [f"With variability the values are approximate, and so are the shares.{doubt}"]
    if not error:
        return []
    return [
        "Some groups were too large to solve to proven optimality, so the shares are approximate. "
        f"A group's value is what a real policy earns, and may be out by {most}. A low --max-stock "
        "makes the groups small enough to solve exactly."
    ]


def _about_simulation(network: Answers, alone: Answers, kinds: np.ndarray) -> list[str]:
    """What a network of these kinds of member gains over thresholds alone, in lots and truly."""
    true = network.total("true_profit")[0] - alone.of_groups("true_profit")[0, kinds].sum()
    if np.isnan(true):
        return []
    in_lots = network.total("profit")[0] - alone.of_groups("profit")[0, kinds].sum()
    error = np.hypot(network.total("profit_error")[0], alone.total("profit_error")[0])
    return [
        f"By the approximation, a network of {len(kinds)} gains {in_lots:,.2f} over thresholds "
        f"alone. In a simulation with this variability it gains {true:,.2f} ± {error:,.2f}."
    ]


def _about_unseen_weeks(network: Answers, alone: Alone, kinds: np.ndarray) -> list[str]:
    if not network.unseen_profits:
        return []
    low, high = gain_range(network.unseen_profits[0], alone.unseen_profits[0][kinds])
    doubt = ", so pooling may not pay at all" if low <= 0 else ""
    return [
        f"The shares are of what the log shows. Next year, the network of {len(kinds)} "
        f"may gain {low:+,.2f} to {high:+,.2f} (a 95% range){doubt}."
    ]


def share_warnings(
    engine: Engine, contract: Contracts, coalitions: Coalitions, names: list[str], alone: Alone
) -> Warnings:
    """Warnings about the question, about each network of the best partition, and about errors."""
    service_level = engine.problem.contract.service_level
    notes = about_members(engine) + engine.about_demand(service_level)
    warnings = Warnings()
    warnings.add_for(engine.network, notes)
    if not np.allclose(coalitions.profits_alone, alone.profits[0, coalitions.kinds]):
        made_whole = (
            "Some member would lose by its share of a buyer. The profits alone are after the "
            "others have made that good, and the payments include it."
        )
        warnings.add([made_whole])
    everyone = coalitions.networks[-1]
    if everyone and -np.inf < everyone.gain < 0 and engine.problem.contract.buyers:
        no_gain = (
            "For next year, solve advises a network with other buyers. On the log itself that "
            "earns less than working alone, so it has no gain to share."
        )
        warnings.add([no_gain])
    outcome = coalitions.outcome()
    own_fill_rates = outcome.own_fill_rates.tolist()
    taken = [buyer for buyer in engine.network.buyers if buyer.name in outcome.buyers]
    service_level = max((buyer.service_level for buyer in taken), default=service_level)
    if not is_summed(engine.problem):  # whose engine warns by product
        notes = about_own_customers(own_fill_rates, service_level)
        warnings.add(notes, names, range(len(names)), coalitions.kinds.tolist())

    if engine.tunes_network_rules:
        thresholds = engine.thresholds_alone(contract, alone.network)
        warnings.add_for(engine.network, thresholds.notes.get(0, []))
        for block in coalitions.blocks:
            valued = coalitions.networks[block]
            if not valued:
                continue
            kinds = coalitions.kinds[coalitions.inside[block]]
            answers = engine.checked(valued.pooling.answers, contract)
            warnings.add(_about_simulation(answers, thresholds, kinds))
            warnings.add(_about_unseen_weeks(answers, alone, kinds))
            of_rows = _kinds_of_rows(answers.network, kinds)
            warnings.add_for(answers.network, answers.notes.get(0, []), of_rows)
    warnings.add(_about_error(engine, coalitions.error))
    return warnings
