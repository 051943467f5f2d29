"""What a Dask worker runs. A point that fails costs only that point."""

import time
import traceback
from dataclasses import dataclass, field

import pyarrow as pa

from coopnet.base.errors import CoopnetError
from coopnet.model.answers import Answers
from coopnet.model.network import Network
from coopnet.model.settings import Sizes
from coopnet.solvers.methods import METHODS
from coopnet.study.points.family import Chunk, Family, probes
from coopnet.study.points.point_rows import Rows, answer
from coopnet.study.run.progress import occasional
from coopnet.study.store.code_hash import method_hash
from coopnet.study.store.columns import FAILED

# A task hands back what it has after this long, so that a killed run loses little.
_HAND_BACK_SECONDS = 8.0
# A long-lived worker keeps the code that it loaded, whatever happens to the files.
_LOADED = {name: method_hash(name) for name in METHODS}


@dataclass
class TaskReport:
    rows: pa.Table
    # The estimated cost of the rows.
    seconds: float
    unfinished: list[Chunk] = field(default_factory=list)
    # For the log: one traceback for each place at which points failed.
    tracebacks: dict[str, str] = field(default_factory=dict)


def _add_failure(rows: Rows, chunk: Chunk, cause: str) -> None:
    network = Network.by_row([])
    answers = Answers.blank(network, len(chunk.service_levels), FAILED)
    for offer in range(len(chunk.service_levels)):
        answers.note(offer, cause)
    rows.add(chunk, answers, Sizes(passed_max_states=True))  # a cause may name that setting


def failure(chunks: list[Chunk], cause: str) -> TaskReport:
    rows = Rows()
    for chunk in chunks:
        _add_failure(rows, chunk, cause)
    return TaskReport(rows.table(), sum(chunk.seconds for chunk in chunks))


class _OtherCode(CoopnetError):
    """It concerns every point, and so stops the job."""


def _origin(error: Exception) -> str:
    frame, line = [*traceback.walk_tb(error.__traceback__)][-1]
    return f"{type(error).__name__} at {frame.f_code.co_filename}:{line}"


class _Task:
    def __init__(self, threads: int) -> None:
        self.threads, self.progress, self.checked = threads, occasional(30.0), set[str]()

    def attempt(self, chunk: Chunk, rows: Rows) -> Exception | None:
        try:
            family = Family.parse(
                chunk.spec,
                chunk.max_states,
                threads=self.threads,
                progress=self.progress,
                orders=chunk.log,
            )
            self._check_code(family)
            inputs = METHODS[family.method].inputs
            keep_policies = family.settings.store_policy and "store_policy" in inputs
            rows.add(chunk, answer(family, chunk), family.settings.sizes, keep_policies)
        except _OtherCode:
            raise
        except Exception as error:
            return error
        return None

    def is_common(self, error: Exception, chunk: Chunk) -> bool:
        """Whether offers from all over the chunk fail in the same way, each by itself."""
        if len(chunk.service_levels) == 1:
            return True
        others = (self.attempt(probe, Rows()) for probe in probes([chunk]))
        return all(
            other and (_origin(other), str(other)) == (_origin(error), str(error))
            for other in others
        )

    def _check_code(self, family: Family) -> None:
        if family.code in self.checked:
            return
        method, policy = family.method, family.settings.policy
        used = (method, policy) if isinstance(policy, str) else (method,)
        if family.code != method_hash(method, policy) or any(
            _LOADED[m] != method_hash(m) for m in used
        ):
            raise _OtherCode(
                "A worker runs other coopnet code than the run that sent it points. "
                "Install the same version on both, restart any workers, and run again."
            )
        self.checked.add(family.code)


def solve_task(chunks: list[Chunk], threads: int) -> TaskReport:
    rows, waiting, started = Rows(), chunks[::-1], time.monotonic()
    task, tracebacks = _Task(threads), dict[str, str]()
    while waiting and time.monotonic() - started < _HAND_BACK_SECONDS:
        if not (error := task.attempt(chunk := waiting.pop(), rows)):
            continue
        if not task.is_common(error, chunk):
            waiting += chunk.halves()
            continue
        known = isinstance(error, CoopnetError)
        _add_failure(rows, chunk, str(error) if known else f"{type(error).__name__}: {error}")
        if (origin := _origin(error)) not in tracebacks:
            point = f"price {chunk.premiums[0]:g}, level {chunk.service_levels[0]:g}, {chunk.spec}"
            tracebacks[origin] = f"Failed at {point}\n{''.join(traceback.format_exception(error))}"
    seconds = sum(chunk.seconds for chunk in chunks) - sum(chunk.seconds for chunk in waiting)
    return TaskReport(rows.table(), seconds, waiting, tracebacks)
