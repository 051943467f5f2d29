name: figure-12
title: "Figure 12: a growing network under heavy demand"
source: Hosseini & Tan (2019)
question: >-
  By SQA, how many members are needed to meet an offer that none could meet with thresholds alone?
  And do SQA's thresholds meet it on the real network? "Figure 12 again" has the exact optimum.
members:
  - {name: producer, production_rate: 5, own_rate: 2, external_rate: 6, own_price: 100, external_price: 70, holding_cost: 0.05}
service_level: 0.8
methods: [sqa]
check_sqa: true
precision: 0.003  # of the simulated profit; the fill rate comes out within 0.001
grid:
  # Each size from 16 takes a long simulation. Without check_sqa, every size is quick.
  count: [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 20, 25, 30, 35, 40, 50, 70, 100]
report: [behaviour]
claims:
  - source: Figure 12
    says: Once it is large enough, the network meets the service level and accepts the offer.
    value: from N = 16
    readings:
      - {reading: "True fill rate of SQA's policy at N = 16, simulated", table: behaviour, where: {count: 16}, take: min, of: true_fill_rate, expect: {at_least: 0.8}}
      - {reading: "Smallest N that accepts, by SQA's own estimate of the fill rate", table: behaviour, where: {accepts: "true"}, take: min, of: count, expect: {at_least: 16, at_most: 16}}
