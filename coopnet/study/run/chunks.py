"""Some contracts of one family: the smallest unit of work."""

from dataclasses import dataclass, replace

import numpy as np

from coopnet.base.spacing import evenly
from coopnet.model.contract import Contracts
from coopnet.model.orders import OrderLog
from coopnet.study.spec.study_schema import PolicySource

_PROBES = 7


@dataclass(frozen=True)
class Chunk:
    """`spec` describes the family, and `family` is its hash. `seconds` is an estimate."""

    spec: str
    family: tuple[int, int]
    max_states: int
    contracts: Contracts
    seconds: float
    # These travel with the chunk, since a worker may share no disk with the run.
    log: OrderLog | None = None
    source: PolicySource | None = None

    def part(self, places: np.ndarray | slice) -> "Chunk":
        contracts = self.contracts[places]
        seconds = self.seconds * len(contracts) / len(self.contracts)
        return replace(self, contracts=contracts, seconds=seconds)

    def halves(self) -> list["Chunk"]:
        middle = len(self.contracts) // 2
        return [self.part(slice(middle)), self.part(slice(middle, None))]


def points_in(chunks: list[Chunk]) -> int:
    return sum(len(chunk.contracts) for chunk in chunks)


def probes(chunks: list[Chunk]) -> list[Chunk]:
    """A few single points, from the first to the last. If all of them fail, so will the rest."""
    ends = np.cumsum([len(chunk.contracts) for chunk in chunks])
    singles = []
    for point in evenly(ends[-1], _PROBES):
        at = np.searchsorted(ends, point, side="right")
        place = point - ends[at] + len(chunks[at].contracts)
        singles.append(chunks[at].part(slice(place, place + 1)))
    return singles
