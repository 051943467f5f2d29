name: figure-12
title: "Figure 12: a growing network under heavy demand"
source: Hosseini & Tan (2019)
question: How many members are needed to meet an offer that none could meet alone?
members:
  - {name: producer, production_rate: 5, own_rate: 2, external_rate: 6, own_price: 100, external_price: 70, holding_cost: 0.05}
service_level: 0.8
methods: [sqa]
grid:
  count: {from: 2, to: 100, step: 1}
report: [behaviour]
claims:
  - source: Figure 12
    says: The network accepts the offer once it is large enough.
    value: from N = 16
    readings:
      - {reading: "Smallest N that accepts, by SQA", table: behaviour, where: {accepts: "true"}, take: min, of: count, expect: {at_least: 16, at_most: 16}}
