"""What a Dask worker runs. A point that fails costs only that point."""

import time
from dataclasses import dataclass

import pyarrow as pa

from coopnet.model.answers import Answers
from coopnet.model.errors import CoopnetError
from coopnet.model.network import Network
from coopnet.model.settings import Progress, Sizes
from coopnet.solvers.methods import METHODS
from coopnet.study.code_hash import method_hash
from coopnet.study.columns import FAILED
from coopnet.study.family import Chunk, Family
from coopnet.study.point_rows import Rows, answer
from coopnet.study.progress import occasional

# A task hands back what it has after this long, so that a killed run loses little.
_HAND_BACK_SECONDS = 8.0
# A long-lived worker keeps the code that it loaded, whatever happens to the files.
_LOADED = {name: method_hash(name) for name in METHODS}


@dataclass
class TaskReport:
    rows: pa.Table
    unfinished: list[Chunk]


def _add_failure(rows: Rows, chunk: Chunk, cause: str) -> None:
    network = Network.by_row([])
    answers = Answers.blank(network, len(chunk.service_levels), FAILED)
    for offer in range(len(chunk.service_levels)):
        answers.note(offer, cause)
    rows.add(chunk, answers, Sizes(passed_max_states=True))  # a cause may name that setting


def failure(chunk: Chunk, cause: str) -> TaskReport:
    _add_failure(rows := Rows(), chunk, cause)
    return TaskReport(rows.table(), [])


def solve_task(chunks: list[Chunk], threads: int) -> TaskReport:
    rows, waiting, started = Rows(), chunks[::-1], time.monotonic()
    progress, checked = occasional(30.0), set[str]()
    while waiting and time.monotonic() - started < _HAND_BACK_SECONDS:
        chunk = waiting.pop()
        try:
            _solve(rows, chunk, threads, progress, checked)
        except Exception as error:
            if len(chunk.service_levels) > 1:
                waiting += chunk.halves()
            else:
                known = isinstance(error, CoopnetError)
                _add_failure(
                    rows, chunk, str(error) if known else f"{type(error).__name__}: {error}"
                )
    return TaskReport(rows.table(), waiting)


def _solve(rows: Rows, chunk: Chunk, threads: int, progress: Progress, checked: set[str]) -> None:
    family = Family.parse(
        chunk.spec, chunk.max_states, threads=threads, progress=progress, orders=chunk.log
    )
    method, policy = family.method, family.settings.policy
    if family.code not in checked:
        used = (method, policy) if isinstance(policy, str) else (method,)
        if family.code != method_hash(method, policy) or any(
            _LOADED[m] != method_hash(m) for m in used
        ):
            raise CoopnetError(
                "This worker runs other coopnet code than the run that sent the point. "
                "Install the same version on both, restart the workers, and run again."
            )
        checked.add(family.code)
    keep_policies = family.settings.store_policy and "store_policy" in METHODS[method].inputs
    rows.add(chunk, answer(family, chunk), family.settings.sizes, keep_policies)
