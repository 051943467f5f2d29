"""What a Dask worker runs. A point that fails costs only that point."""

import time
from dataclasses import dataclass

import pyarrow as pa

from coopnet.model.answers import Answers
from coopnet.model.errors import CoopnetError
from coopnet.model.network import Network
from coopnet.model.settings import Progress
from coopnet.solvers.methods import METHODS
from coopnet.study.code_hash import method_hash
from coopnet.study.columns import FAILED
from coopnet.study.family import Family, Piece
from coopnet.study.point_rows import Rows, answer
from coopnet.study.progress import occasional

# A task hands back what it has after this long, so that a killed run loses little.
_HAND_BACK_SECONDS = 8.0
# A long-lived worker keeps the code that it loaded, whatever happens to the files.
_LOADED = {name: method_hash(name) for name in METHODS}


@dataclass
class Outcome:
    rows: pa.Table
    unfinished: list[Piece]


def _add_failure(rows: Rows, piece: Piece, cause: str) -> None:
    network = Network.by_row([])
    answers = Answers.blank(network, len(piece.levels), FAILED)
    for offer in range(len(piece.levels)):
        answers.note(offer, cause)
    rows.add(piece, answers)


def failure(piece: Piece, cause: str) -> Outcome:
    _add_failure(rows := Rows(), piece, cause)
    return Outcome(rows.table(), [])


def solve_task(pieces: list[Piece], threads: int) -> Outcome:
    rows, waiting, started = Rows(), pieces[::-1], time.monotonic()
    progress, checked = occasional(30.0), set[str]()
    while waiting and time.monotonic() - started < _HAND_BACK_SECONDS:
        piece = waiting.pop()
        try:
            _solve(rows, piece, threads, progress, checked)
        except Exception as error:
            if len(piece.levels) > 1:
                waiting += piece.halves()
            else:
                known = isinstance(error, CoopnetError)
                _add_failure(
                    rows, piece, str(error) if known else f"{type(error).__name__}: {error}"
                )
    return Outcome(rows.table(), waiting)


def _solve(rows: Rows, piece: Piece, threads: int, progress: Progress, checked: set[str]) -> None:
    family = Family.parse(
        piece.spec, piece.max_states, threads=threads, progress=progress, orders=piece.log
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
    rows.add(piece, answer(family, piece), keep_policies)
