"""The exact method."""

import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np

import coopnet
from benchmarks import peers
from benchmarks.support import DIFFERENT, LEVEL, Rows, apart, member, timed
from coopnet import Member
from coopnet.evaluation.markov.state_space import StateSpace
from coopnet.model.answers import Answers
from coopnet.model.contract import Contracts
from coopnet.model.network import Network
from coopnet.model.parameters import PARAMETERS
from coopnet.model.settings import Settings
from coopnet.solvers.exact.box import Box
from coopnet.solvers.exact.solver import Exact
from coopnet.solvers.limits.effort import exact_effort

_PEER_SECONDS = 90
_PEERS = (
    ("compact LP, HiGHS simplex", peers.compact_lp, "simplex"),
    ("compact LP, HiGHS interior point", peers.compact_lp, "ipm"),
    ("paper's LP, HiGHS simplex", peers.papers_lp, "simplex"),
    ("paper's LP, HiGHS interior point", peers.papers_lp, "ipm"),
    ("Storm", peers.storm, ""),
)


def solve(members: list[Member], limit: int, level: float = LEVEL, threads: int = 1) -> Answers:
    solver = Exact(Network.lumped(members, limit), Settings(threads=threads))
    answers = solver.solve(Contracts.one(level))
    assert answers.status[0] == "optimal"
    assert abs(answers.total("fill_rate")[0] - level) < 1e-9, "the service level must bind"
    return answers


def against_peers() -> Rows:
    yield "members, max_stock", "solver", "seconds", "times exact", "times solve", "difference"
    for size, limit in ((2, 20), (3, 10)):
        members, name = DIFFERENT[:size], f"{size}, {limit}"
        ours, answers = timed(partial(solve, members, limit), 21)
        profit = answers.total("profit")[0]
        whole, _ = timed(partial(coopnet.solve, members, LEVEL, max_stock=limit, threads=1), 21)
        yield name, "exact", f"{ours:.4f}", 1, "", ""
        yield name, "all of coopnet.solve", f"{whole:.4f}", f"{whole / ours:.1f}", 1, ""
        for label, peer, algorithm in _PEERS:
            if not (found := apart(peer, members, LEVEL, limit, algorithm, timeout=_PEER_SECONDS)):
                yield name, label, f"timed out at {_PEER_SECONDS}", "", "", ""
                continue
            difference = abs(found[1] / profit - 1)
            assert not difference > 1e-4, f"{label} disagrees: {found[1]} against {profit}"
            agreement = "no answer" if np.isnan(difference) else f"{difference:.0e}"
            ratios = (f"{found[0] / seconds:,.0f}" for seconds in (ours, whole))
            yield name, label, f"{found[0]:.2f}", *ratios, agreement


def plane() -> Rows:
    unpriced = Network.lumped([replace(m, external_price=0) for m in DIFFERENT[:2]], 20)
    offers = [
        a.ravel() for a in np.meshgrid(np.linspace(1, 100, 100), np.linspace(0.5, 0.995, 100))
    ]
    one, _ = timed(partial(solve, DIFFERENT[:2], 20), 21)
    whole, answers = timed(lambda: Exact(unpriced, Settings()).solve(Contracts(*offers)), 5)
    assert set(answers.status) == {"optimal"}
    yield "one solve (s)", "100 × 100 plane (s)", "in single solves"
    yield f"{one:.4f}", f"{whole:.3f}", f"{whole / one:.0f}"


def _measured(members: list[Member], limit: int, level: float) -> tuple[float, float, float]:
    solve(DIFFERENT[:3], 7)
    seconds, answers = timed(partial(solve, members, limit, level, threads=2))
    # getrusage would report the parent's peak, which a child inherits.
    peak = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1024
    return seconds, peak, answers.total("profit")[0]


def large() -> Rows:
    yield (
        "members",
        "max_stock",
        "states",
        "seconds",
        "estimated",
        "µs a state",
        "peak MB",
        "profit",
    )
    cases = [(f"{n} different", DIFFERENT[:n], 9, LEVEL) for n in (3, 4, 5, 6)]
    cases += [
        (f"{n} identical", [member(7, 4, 6, 100, 50, 15, count=n)], 6, 0.75) for n in (10, 20)
    ]
    for name, members, limit, level in cases:
        effort = exact_effort(Network.lumped(members), Settings(), (limit,) * len(members))
        seconds, peak, profit = apart(_measured, members, limit, level)
        times = (f"{seconds:.2f}", f"{effort.seconds:.2f}", f"{1e6 * seconds / effort.states:.0f}")
        yield name, limit, f"{effort.states:,}", *times, f"{peak:.0f}", f"{profit:.5f}"


def sweep() -> Rows:
    yield "states", "threads", "sweep (ns a state)", "copy (ns a state)", "in copies"
    for size, threads in ((4, 1), (6, 1), (6, 2)):
        space = StateSpace(Network.lumped(DIFFERENT[:size]), (9,) * size)
        values, parameters = (
            np.random.default_rng(0).random(space.states),
            np.full((1, size), 0.05, PARAMETERS),
        )
        box, spare = Box(space, threads), np.empty(space.states)
        problem = (parameters, np.full(1, 0.3), False, False)
        seconds = timed(partial(box.iterate, *problem, values, 50), 5)[0] / 50
        copy, _ = timed(partial(np.copyto, spare, values), 101)
        each = (f"{1e9 * t / space.states:.2f}" for t in (seconds, copy))
        yield f"{space.states:,}", threads, *each, f"{seconds / copy:.0f}"


def variants() -> Rows:
    yield "members, max_stock", "seconds", "with a transfer cost", "without value sweeps"
    for size, limit in ((2, 20), (3, 10), (5, 8)):
        members = DIFFERENT[:size]
        plain = timed(partial(solve, members, limit), 7)[0]
        costly = timed(partial(solve, [replace(m, transfer_cost=5) for m in members], limit), 7)[0]
        with mock.patch("coopnet.solvers.exact.pricing.Box", return_value=None):
            unswept = timed(partial(solve, members, limit), 7)[0]
        yield f"{size}, {limit}", f"{plain:.3g}", f"{costly / plain:.2f}", f"{unswept / plain:.2f}"


def shell() -> Rows:
    yield "command", "seconds"
    table = str(Path(__file__).parents[1] / "config/example/members.csv")
    question = ["-m", "coopnet", "solve", table, "--service-level", "0.8"]
    for name, words in (
        ("coopnet --help", ["-m", "coopnet", "--help"]),
        ("coopnet solve, two members", question),
        ("the same with --no-terms", [*question, "--no-terms"]),
        ("python -c 'import numba'", ["-c", "import numba"]),
    ):
        run = partial(subprocess.run, [sys.executable, *words], check=True, capture_output=True)
        yield name, f"{timed(run, 9)[0]:.2f}"


def walk_away() -> Rows:
    yield "three foundries", "the answer (s)", "with the walk-away price (s)", "ratio"
    members = coopnet.read_members(Path(__file__).parents[1] / "data/members/foundries.csv")
    for own_service in ("free", "protected"):
        answer = partial(coopnet.solve, members, 0.97, own_service=own_service)
        alone, both = (timed(partial(answer, terms=terms), 3)[0] for terms in (False, "price"))
        yield own_service, f"{alone:.3f}", f"{both:.3f}", f"{both / alone:.1f}"


def share() -> Rows:
    yield "five different members", "seconds", "status", "total"
    for limit in (7, None):
        seconds, shares = timed(partial(coopnet.share, DIFFERENT[:5], LEVEL, max_stock=limit))
        yield f"max_stock {limit or 'open'}", f"{seconds:.1f}", shares.status, f"{shares.total:.2f}"
