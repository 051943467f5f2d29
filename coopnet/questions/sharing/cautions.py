"""Sentences on how far shares can be trusted."""

import numpy as np

from coopnet.model.answers import one_offer
from coopnet.model.network import Network
from coopnet.model.settings import Settings
from coopnet.questions.cautions import about_lots
from coopnet.questions.choice import MethodAnswer
from coopnet.solvers.birth_death.independent import Independent


def about_variability(
    network: Network, blocks: list[MethodAnswer], service_level: float, settings: Settings
) -> list[str]:
    """A simulation checks each network of the best partition against its members alone."""
    from coopnet.solvers.tuning.generated import check_alone, check_network

    found = ["With variability the values are approximate, and so are the shares."]
    offer = one_offer(service_level)
    for block in blocks:
        answers, lone = block.answers, Independent(block.answers.network, settings).solve(*offer)
        check_network(answers, *offer, settings)
        check_alone(lone, *offer, settings)
        gain, true = (
            float(answers.total(n)[0] - lone.total(n)[0]) for n in ("profit", "true_profit")
        )
        error = np.hypot(answers.total("profit_error")[0], lone.total("profit_error")[0])
        if not np.isnan(true):
            found.append(
                f"A network of {answers.network.size} is taken to gain {gain:,.2f}. In a "
                f"simulation with this variability it gains {true:,.2f} ± {error:,.2f}."
            )
        found += answers.notes.get(0, [])
    return found + about_lots(network)


def about_error(error: float) -> list[str]:
    if not error:
        return []
    most = f"up to {error:,.2f}" if np.isfinite(error) else "an unknown amount"
    return [
        "Some groups were too large to solve to proven optimality, so the shares are approximate. "
        f"A group's value is what a real policy earns, and may be out by {most}. A low --max-stock "
        "makes the groups small enough to solve exactly."
    ]
