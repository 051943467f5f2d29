"""What a Dask worker runs. A point that fails costs only that point."""

import json
import time
import traceback
from dataclasses import dataclass, field
from importlib import import_module

import numpy as np
import pyarrow as pa

from coopnet.base.errors import CoopnetError
from coopnet.model.answers import APPROXIMATE, Answers
from coopnet.model.network import Network
from coopnet.model.settings import Sizes
from coopnet.study.points.answering import WORKSHOPS, answer
from coopnet.study.points.family import Family
from coopnet.study.run.chunks import Chunk, probes
from coopnet.study.run.progress import occasional
from coopnet.study.spec.methods import STUDY_METHODS
from coopnet.study.store.code_hash import method_hash
from coopnet.study.store.columns import FAILED, VERSIONS
from coopnet.study.store.plant_keys import is_a_workshop
from coopnet.study.store.point_rows import Rows, Solved
from coopnet.study.store.provenance import versions_here

# A task hands back what it has after this long, so that a killed run loses little.
_HAND_BACK_SECONDS = 8.0
# A long-lived worker keeps the code that it loaded, whatever happens to the files.
_LOADED = {name: method_hash(name) for name in STUDY_METHODS}


@dataclass
class TaskReport:
    rows: pa.Table
    # The estimated cost of the rows.
    seconds: float
    unfinished: list[Chunk] = field(default_factory=list)
    # For the log: one traceback for each place at which points failed.
    tracebacks: dict[str, str] = field(default_factory=dict)


def _add_failure(rows: Rows, chunk: Chunk, cause: str) -> None:
    answers = Answers.blank(Network.by_row([]), len(chunk.contracts), FAILED)
    for at in range(len(answers)):
        answers.note(at, cause)
    sizes = Sizes(passed_max_states=True)  # a cause may name that setting
    rows.add(Solved(chunk.family, chunk.contracts, answers, chunk.max_states, sizes))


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
        self.threads = threads
        self.progress = occasional(30.0)
        self.checked_codes: set[str] = set()

    def attempt(self, chunk: Chunk, rows: Rows) -> Exception | None:
        """Add the chunk's answers to `rows`, or else return what went wrong."""
        try:
            if is_a_workshop(chunk.spec):
                self._tune_workshop(chunk, rows)
                return None
            family = Family.parse(
                chunk.spec,
                chunk.log,
                chunk.source,
                max_states=chunk.max_states,
                threads=self.threads,
                progress=self.progress,
            )
            self._check_code(family.code, family.method, family.policy)
            started = time.perf_counter()
            answers = answer(family, chunk.contracts)
            seconds = time.perf_counter() - started
            options = family.options
            rows.add(
                Solved(
                    chunk.family, chunk.contracts, answers, chunk.max_states, options.sizes, seconds
                ),
                keep_policies=options.store_policy and family.policy is None,
                keep_methods=family.method == "auto",
            )
        except _OtherCode:
            raise
        except Exception as error:
            return error
        return None

    def _tune_workshop(self, chunk: Chunk, rows: Rows) -> None:
        spec = json.loads(chunk.spec)
        self._check_code(spec["code"], spec["method"])
        tune = import_module(WORKSHOPS).tuned_workshop
        tuned = tune(spec, chunk.log, threads=self.threads, progress=self.progress)
        answers = Answers.blank(Network.by_row([]), 1, APPROXIMATE)
        solved = Solved(chunk.family, chunk.contracts, answers, chunk.max_states, Sizes())
        rows.add_workshop(solved, tuned)

    def is_common(self, error: Exception, chunk: Chunk) -> bool:
        """Whether points from all over the chunk fail in the same way, each by itself."""
        if len(chunk.contracts) == 1:
            return True
        for probe in probes([chunk]):
            other = self.attempt(probe, Rows())
            if not other or (_origin(other), str(other)) != (_origin(error), str(error)):
                return False
        return True

    def _check_code(self, code: str, method: str, policy: object = None) -> None:
        if code in self.checked_codes:
            return
        used = [method, policy] if isinstance(policy, str) else [method]
        is_as_loaded = all(_LOADED[each] == method_hash(each) for each in used)
        if not is_as_loaded or code != method_hash(method, policy):
            raise _OtherCode(
                "A worker runs other coopnet code than the run that sent it points. "
                "Install the same version on both, restart any workers, and run again."
            )
        self.checked_codes.add(code)


def _failure_report(chunk: Chunk, error: Exception) -> str:
    premium, service_level = next(iter(chunk.contracts))
    point = f"price {premium:g}, level {service_level:g}, {chunk.spec}"
    return f"Failed at {point}\n{''.join(traceback.format_exception(error))}"


def _with_versions(rows: pa.Table) -> pa.Table:
    column = pa.DictionaryArray.from_arrays(np.zeros(len(rows), np.int32), [versions_here()])
    return rows.set_column(rows.schema.get_field_index(VERSIONS), VERSIONS, column)


def solve_task(chunks: list[Chunk], threads: int) -> TaskReport:
    """Solve chunks until it is time to hand back. One that fails is halved, down to the cause."""
    task = _Task(threads)
    rows = Rows()
    tracebacks: dict[str, str] = {}
    waiting = chunks[::-1]
    hand_back_at = time.monotonic() + _HAND_BACK_SECONDS
    while waiting and time.monotonic() < hand_back_at:
        chunk = waiting.pop()
        error = task.attempt(chunk, rows)
        if not error:
            continue
        if not task.is_common(error, chunk):
            waiting += chunk.halves()
            continue
        is_ours = isinstance(error, CoopnetError)
        _add_failure(rows, chunk, str(error) if is_ours else f"{type(error).__name__}: {error}")
        if _origin(error) not in tracebacks:
            tracebacks[_origin(error)] = _failure_report(chunk, error)
    seconds = sum(chunk.seconds for chunk in chunks) - sum(chunk.seconds for chunk in waiting)
    return TaskReport(_with_versions(rows.table()), seconds, waiting, tracebacks)
