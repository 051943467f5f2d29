"""A heuristic: each member stocks as if it served its share of the outside orders alone."""

import numpy as np

import coopnet


def best_base_stock(member: coopnet.Member, outside_rate: float, service_level: float) -> int:
    """Return the most profitable base stock that keeps the promise, in one M/M/1 queue."""
    load = (member.own_rate + outside_rate) / member.production_rate
    revenue = member.own_rate * member.own_price + outside_rate * member.external_price
    profits = {}
    for base_stock in range(1, member.max_stock + 1):
        stocks = np.arange(base_stock + 1)
        chances = load ** (base_stock - stocks)
        chances /= chances.sum()
        fill_rate = 1 - chances[0]
        if fill_rate >= service_level:
            profits[base_stock] = fill_rate * revenue - member.holding_cost * chances @ stocks
    return max(profits, key=profits.get, default=member.max_stock)


def build(members: list[coopnet.Member], service_level: float) -> coopnet.ThresholdPolicy:
    """Share the outside orders by spare capacity, and send each to the highest stock."""
    orders = sum(member.external_rate for member in members)
    spare = np.array([member.production_rate - member.own_rate for member in members])
    shares = orders * spare / spare.sum()
    base_stock = [
        best_base_stock(member, share, service_level)
        for member, share in zip(members, shares, strict=True)
    ]
    return coopnet.ThresholdPolicy(base_stock=base_stock, routing="highest_stock")
