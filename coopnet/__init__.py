"""Cooperative production networks, after Hosseini & Tan (2019).

The names in ``__all__`` are the public interface. Modules below this one may change. The examples
in their docstrings use the files that ``coopnet init`` writes.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from coopnet.base.version import __version__ as __version__

if TYPE_CHECKING:
    from coopnet.base.errors import CoopnetError, InputError, TooLargeError
    from coopnet.brief import write_brief
    from coopnet.cli.workflow.running import run
    from coopnet.io.buyers.buyer_table import read_buyers
    from coopnet.io.levels.levels_export import write_levels
    from coopnet.io.levels.levels_table import read_levels
    from coopnet.io.members.member_table import read_members
    from coopnet.io.orders.order_log import read_orders
    from coopnet.io.policies.policy_export import write_policy
    from coopnet.io.policies.policy_table import read_policy
    from coopnet.model.buyer import Buyer
    from coopnet.model.member import Member
    from coopnet.model.thresholds import ThresholdPolicy
    from coopnet.questions.evaluate import evaluate
    from coopnet.questions.fit import fit
    from coopnet.questions.review.review import review
    from coopnet.questions.sharing.share import share
    from coopnet.questions.solve import solve
    from coopnet.report.charts.study_figures import load_figure
    from coopnet.study.store.results_file import load_results

__all__ = [
    "Buyer",
    "CoopnetError",
    "InputError",
    "Member",
    "ThresholdPolicy",
    "TooLargeError",
    "evaluate",
    "fit",
    "load_figure",
    "load_results",
    "read_buyers",
    "read_levels",
    "read_members",
    "read_orders",
    "read_policy",
    "review",
    "run",
    "share",
    "solve",
    "write_brief",
    "write_levels",
    "write_policy",
]

# Loaded on first use, so that `coopnet --help` and Snakemake do not wait for Numba.
_HOMES = {
    "Buyer": "model.buyer",
    "CoopnetError": "base.errors",
    "InputError": "base.errors",
    "Member": "model.member",
    "ThresholdPolicy": "model.thresholds",
    "TooLargeError": "base.errors",
    "evaluate": "questions.evaluate",
    "fit": "questions.fit",
    "load_figure": "report.charts.study_figures",
    "load_results": "study.store.results_file",
    "read_buyers": "io.buyers.buyer_table",
    "read_levels": "io.levels.levels_table",
    "read_members": "io.members.member_table",
    "read_orders": "io.orders.order_log",
    "read_policy": "io.policies.policy_table",
    "review": "questions.review.review",
    "run": "cli.workflow.running",
    "share": "questions.sharing.share",
    "solve": "questions.solve",
    "write_brief": "brief",
    "write_levels": "io.levels.levels_export",
    "write_policy": "io.policies.policy_export",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'coopnet' has no attribute {name!r}")
    return getattr(import_module(f"coopnet.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
