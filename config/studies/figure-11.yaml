name: figure-11
title: "Figure 11: a growing network with spare capacity"
source: Hosseini & Tan (2019)
question: How do identical members behave as their number grows, when each could meet the offer alone?
members:
  - {name: producer, production_rate: 5, own_rate: 2, external_rate: 2, own_price: 100, external_price: 70, holding_cost: 0.05}
service_level: 0.8
methods: [sqa]
check_sqa: true
precision: 0.002  # of the simulations that check SQA, of which there are many
grid:
  count: {from: 2, to: 100, step: 1}
report: [behaviour]
claims:
  - source: Figure 11
    says: By SQA, a member's own availability for orders, P(I > R), settles at a low value.
    value: "0.2"
    readings:
      - {reading: "P(I > R) at N = 100, by SQA", table: behaviour, where: {count: 100}, take: max, of: above_rationing_level, expect: {at_least: 0.15, at_most: 0.25}}
