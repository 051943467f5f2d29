"""What each possible group of members earns as one network."""

import itertools
import math
import threading
from collections import Counter
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from dataclasses import replace

from coopnet.decision.choice import MethodAnswer, solve_network
from coopnet.model.errors import TooLargeError
from coopnet.model.network import Network
from coopnet.model.settings import Settings

MAX_MEMBERS = 12
MAX_GROUPS = 255
# The states that all the groups of one size may use together, while their limits are raised.
# Counting states, not seconds, keeps the answer the same on every machine.
_STATES_PER_SIZE, _FEWEST_STATES = 1_000_000, 10_000

# How many members of each of the network's kinds are in a group.
Makeup = tuple[int, ...]


def refuse_if_too_many(network: Network) -> None:
    if (
        network.size > MAX_MEMBERS
        or math.prod(g.count + 1 for g in network.groups) > MAX_GROUPS + 1
    ):
        raise TooLargeError(
            f"Sharing among {network.size:,} members of {len(network.groups):,} kinds needs "
            f"too many solves. The limits are {MAX_MEMBERS} members and {MAX_GROUPS} distinct "
            "groups (8 different members). Share among fewer, or use `coopnet solve` for the "
            "whole network."
        )


def solve_groups(
    network: Network, service_level: float, settings: Settings
) -> dict[Makeup, MethodAnswer]:
    """Every distinct group of two or more, largest first so that the threads finish together."""
    makeups = itertools.product(*(range(group.count + 1) for group in network.groups))
    wanted = sorted((makeup for makeup in makeups if sum(makeup) > 1), key=sum, reverse=True)
    of_size = Counter(map(sum, wanted))

    stopping = threading.Event()

    def stop_if_asked(_: str) -> None:
        if stopping.is_set():
            raise CancelledError

    def solve(makeup: Makeup) -> MethodAnswer:
        pairs = zip(network.groups, makeup, strict=True)
        group = Network.lumped([replace(kind, count=count) for kind, count in pairs if count])
        states = min(
            settings.max_states, max(_STATES_PER_SIZE // of_size[sum(makeup)], _FEWEST_STATES)
        )
        budget = replace(
            settings,
            max_states=states,
            work_limit=math.inf,
            threads=1,
            progress=stop_if_asked,
        )
        return solve_network(group, service_level, "auto", budget)

    solved = {}
    pool = ThreadPoolExecutor(int(settings.threads))
    try:
        running = {pool.submit(solve, makeup): makeup for makeup in wanted}
        for done in as_completed(running):
            solved[running[done]] = done.result()
            settings.progress(f"share: {len(solved)} of {len(wanted)} groups solved")
    finally:
        stopping.set()  # after Ctrl-C, running solves end at their next step
        pool.shutdown(cancel_futures=True)
    return solved
