"""Real volumes: hundreds to thousands of units a week, where the gain is a small part of profit."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

import coopnet
from benchmarks.support import Rows, member, timed
from coopnet.model.results import Recommendation

_NETWORKS, _SIZES = 60, range(2, 7)
# Of these, every so-manyth is solved again with terms and a simple rule. It is prime to the sizes.
_DETAILED = 4
# Of the six networks at each larger size, one is overloaded and one nearly so.
_LARGE_NETWORKS, _LARGE_SIZES = 6, (13, 25, 50)


def real_network(seed: int, size: int = 0) -> tuple[list[coopnet.Member], float]:
    """The members, at a load of 0.7 to 1.05, and a service level. By default there are 2 to 6."""
    luck, members = np.random.default_rng(seed), []
    load = luck.uniform(0.7, 1.05)
    for number in range(size or _SIZES[seed % len(_SIZES)]):
        make = round(float(np.exp(luck.uniform(np.log(400), np.log(5000)))), -1)
        demand = make * min(load * luck.uniform(0.95, 1.05), 1.05)
        outside, price = luck.uniform(0.1, 0.3), round(luck.uniform(94, 126))
        rates = round(demand * (1 - outside)), round(demand * outside)
        plant = member(make, *rates, price, 70, 0.004 * price)
        members.append(replace(plant, name=f"plant {number + 1}"))
    return members, float(luck.choice([0.95, 0.98, 0.99, 0.999]))


def _load(members: list[coopnet.Member]) -> float:
    demand = sum(each.own_rate + each.external_rate for each in members)
    return demand / sum(each.production_rate for each in members)


def _plain_rule_wins(members: list[coopnet.Member], level: float, advice: Recommendation) -> bool:
    """Whether one base stock for all, by highest stock, earns more by more than the errors."""
    stock = np.mean([each.mean_stock for each in advice.network.members])
    for factor, share in itertools.product((1.15, 1.35, 2.0), (0.02, 0.1)):
        base = round(factor * stock)
        rule = coopnet.ThresholdPolicy(
            base_stock=base, rationing_level=round(share * base), routing="highest_stock"
        )
        run = coopnet.evaluate(members, rule, offers=advice.offers, method="simulation")
        if (
            run.fill_rate >= level
            and run.profit - run.profit_error > advice.profit + advice.gain_error
        ):
            return True
    return False


def _percentages(advice: Recommendation) -> np.ndarray:
    """The gain of the profit, the error of the gain, and the gain of its bound."""
    gain = advice.gain
    return 100 * np.array(
        [gain / advice.profit, advice.gain_error / gain, gain / advice.gain_bound]
    )


def answers() -> Rows:
    yield (
        *("members", "networks", "seconds: median (most)", "with terms and a rule"),
        *("gain, % of profit", "most error, % of gain", "gain, % of its bound: median (least)"),
        "not pooled; above the bound; below a plain rule",
    )
    for size in _SIZES:
        rows, detailed, faults = [], [], np.zeros(3, dtype=int)
        for seed in range(size - _SIZES[0], _NETWORKS, len(_SIZES)):
            members, level = real_network(seed)
            seconds, result = timed(partial(coopnet.solve, members, level))
            advice = result.recommendation
            rows.append((seconds, *_percentages(advice)))
            networks = (result.network, advice.network)
            above = any(each.profit and each.profit > each.upper_bound for each in networks)
            faults += (advice.action != "network", above, _plain_rule_wins(members, level, advice))
            if seed % _DETAILED == 0:
                solve = partial(coopnet.solve, members, level, terms=True, simple_rule=True)
                detailed.append(timed(solve)[0])
        seconds, gains, errors, of_bound = np.transpose(rows)
        yield (
            *(size, len(rows)),
            *(f"{np.median(times):.1f} ({max(times):.0f})" for times in (seconds, detailed)),
            *(f"{gains.min():.2g} to {gains.max():.2g}", f"{errors.max():.1f}"),
            f"{np.median(of_bound):.0f} ({of_bound.min():.0f})",
            "; ".join(map(str, faults)),
        )


def large() -> Rows:
    yield (
        *("members", "networks", "seconds: median (most)", "gain, % of profit"),
        *("most error, % of gain", "gain, % of its bound: median (least)"),
    )
    for size in _LARGE_SIZES:
        rows = []
        for seed in range(_LARGE_NETWORKS):
            seconds, result = timed(partial(coopnet.solve, *real_network(seed, size)))
            rows.append((seconds, *_percentages(result.recommendation)))
        seconds, gains, errors, of_bound = np.transpose(rows)
        yield (
            *(size, len(rows), f"{np.median(seconds):.1f} ({seconds.max():.0f})"),
            *(f"{gains.min():.2g} to {gains.max():.2g}", f"{errors.max():.1f}"),
            f"{np.median(of_bound):.0f} ({of_bound.min():.0f})",
        )


def _checkable() -> list[tuple[list[coopnet.Member], float]]:
    """The networks that the exact method solves within a minute."""
    cases = map(real_network, range(_NETWORKS))
    return [
        case for case in cases if len(case[0]) == 2 or (len(case[0]) == 3 and _load(case[0]) < 0.9)
    ]


def against_exact() -> Rows:
    yield "members", "networks", "method", "% of the exact gain: median (least)"
    found: dict[tuple[int, str], list[float]] = {}
    for members, level in _checkable():
        solve = partial(coopnet.solve, members, level)
        exact = solve(method="exact", tolerance=2e-8).recommendation
        for method in ("auto", "index"):
            share = 100 * solve(method=method).recommendation.gain / exact.gain
            found.setdefault((len(members), method), []).append(share)
    for (size, method), shares in sorted(found.items()):
        yield size, len(shares), method, f"{np.median(shares):.1f} ({min(shares):.1f})"


def coverage() -> Rows:
    yield "figure", "runs", "profit covered", "fill rate covered", "median half-width of profit"

    def row(name: str, pairs: list[tuple]) -> tuple:
        profit, fill_rate = (
            np.mean(
                [abs(getattr(a, n) - getattr(b, n)) <= getattr(a, f"{n}_error") for a, b in pairs]
            )
            for n in ("profit", "fill_rate")
        )
        width = np.median([run.profit_error for run, _ in pairs])
        return name, len(pairs), f"{profit:.0%}", f"{fill_rate:.0%}", f"{width:.2g}"

    def alike(count: int, own_rate: float, external_rate: float) -> list[coopnet.Member]:
        return [replace(member(1000, own_rate, external_rate, 100, 70, 0.4), count=count)]

    rare = [member(1000, 600, 200, 100, 70, 0.4), member(600, 400, 100, 110, 70, 0.44)]
    rule = partial(coopnet.ThresholdPolicy, routing="highest_stock")
    for name, members, policy in (
        ("evaluate: rare stock-outs", rare, rule(base_stock=28, rationing_level=2)),
        ("evaluate: the same, a table of states", rare, coopnet.solve(rare, 0.99)),
        ("evaluate: load 0.98", real_network(5)[0], rule(base_stock=200, rationing_level=20)),
        ("evaluate: three members", real_network(1)[0], rule(base_stock=38, rationing_level=3)),
        ("evaluate: 13 identical", alike(13, 300, 400), rule(base_stock=8, rationing_level=1)),
        ("evaluate: 13 identical, load 0.9", alike(13, 200, 700), rule(base_stock=8)),
        ("evaluate: 50 identical", alike(50, 50, 750), rule(base_stock=4)),
    ):
        run = partial(coopnet.evaluate, members, policy)
        exact = run(method="exact")
        yield row(name, [(run(method="simulation", seed=seed), exact) for seed in range(100)])
    pairs = []
    for (members, level), seed in itertools.product(_checkable(), range(5)):
        if len(members) == 3:
            result = coopnet.solve(members, level, method="index", seed=seed, precision=0.005)
            if result.network.profit_error:
                pairs.append((result.network, coopnet.evaluate(members, result, method="exact")))
    yield row("index: three members", pairs)
