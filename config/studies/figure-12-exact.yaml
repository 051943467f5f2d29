name: figure-12-exact
title: "Figure 12 again: how many members does the exact optimum need?"
source: Hosseini & Tan (2019)
question: >-
  Figure 12 rests on SQA and on thresholds. From what size does the paper's exact model, which may
  refuse own customers, meet the same offer?
members:
  - {name: producer, production_rate: 5, own_rate: 2, external_rate: 6, own_price: 100, external_price: 70, holding_cost: 0.05}
service_level: 0.8
max_stock: 20  # not given in the paper; an offer that is met within it is met without it
methods: [independent, exact]
grid:
  count: [2, 3, 4]
recommend: false
report: [profit_gain]
claims:
  - source: Figure 12
    says: A smaller network cannot meet the service level, and rejects the offer.
    value: up to N = 15
    readings:
      - {reading: Smallest N at which the exact optimum meets it and accepts, table: profit_gain, where: {decision: cooperate}, take: min, of: count, expect: {at_least: 16}}
