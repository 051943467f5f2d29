"""Offers to one family of members: the smallest unit of work."""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from coopnet.base.spacing import evenly
from coopnet.model.member import Member
from coopnet.model.network import Network
from coopnet.model.orders import OrderLog
from coopnet.model.settings import Nominal, Settings
from coopnet.model.thresholds import ThresholdPolicy

_PROBES = 7


@dataclass(frozen=True)
class Chunk:
    spec: str
    family: tuple[int, int]
    max_states: int
    premiums: np.ndarray
    service_levels: np.ndarray
    seconds: float
    # It travels with the chunk, since a worker may share no disk with the run.
    log: OrderLog | None = None

    def part(self, offers: np.ndarray | slice) -> "Chunk":
        service_levels = self.service_levels[offers]
        seconds = self.seconds * len(service_levels) / len(self.service_levels)
        return replace(
            self, premiums=self.premiums[offers], service_levels=service_levels, seconds=seconds
        )

    def halves(self) -> list["Chunk"]:
        middle = len(self.service_levels) // 2
        return [self.part(slice(middle)), self.part(slice(middle, None))]


def offers_in(chunks: list[Chunk]) -> int:
    return sum(len(chunk.service_levels) for chunk in chunks)


def probes(chunks: list[Chunk]) -> list[Chunk]:
    """A few single offers, from the first to the last. If all of them fail, so will the rest."""
    ends = np.cumsum([len(chunk.service_levels) for chunk in chunks])
    picked = evenly(ends[-1], _PROBES)
    found = []
    for offer, at in zip(picked, np.searchsorted(ends, picked, side="right"), strict=True):
        first = offer - ends[at] + len(chunks[at].service_levels)
        found.append(chunks[at].part(slice(first, first + 1)))
    return found


@dataclass(frozen=True)
class Family:
    method: str
    code: str
    network: Network
    settings: Settings

    @classmethod
    def parse(cls, spec: str, max_states: int, **running: Any) -> "Family":
        fields = json.loads(spec)
        members = [Member(**group) for group in fields["groups"]]
        given = fields["settings"]
        given.pop("orders", None)
        if isinstance(given.get("policy"), dict):
            given["policy"] = ThresholdPolicy(**given["policy"])
        if nominal := given.get("nominal"):
            stated = tuple(Member(**row) for row in nominal.pop("members"))
            given["nominal"] = Nominal(stated, **nominal)
        settings = Settings(**given, max_states=max_states, **running)
        return cls(fields["method"], fields["code"], Network.by_row(members), settings)
