name: figure-04
title: "Figure 4: the error of the approximations against N"
source: Hosseini & Tan (2019)
question: >-
  How accurate is the single queue approximation (SQA)? There are two errors: in the value of
  the policy that SQA picks, and between SQA's optimum and the true one. The index method is
  shown beside it.
members:
  - {name: producer, production_rate: 5, own_rate: 3, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 15}
methods: [exact, sqa, index]
check_sqa: true
max_stock: 10  # not given in the paper; it keeps ten members to 184,756 states
cases:
  group 1: {own_rate: 3, external_rate: 4, production_rate: 5, external_price: 50, service_level: 0.65}
  group 2: {own_rate: 4, external_rate: 6, production_rate: 7, external_price: 50, service_level: 0.75}
  group 3: {own_rate: 5, external_rate: 4, production_rate: 6, external_price: 70, service_level: 0.8}
grid:
  count: {from: 2, to: 10, step: 1}
recommend: false
report: [error_vs_n]
claims:
  - source: Figure 4
    says: With two members, SQA's optimum is up to 2.7% from the exact optimum.
    value: 2.7%
    readings:
      - {reading: "Largest error at N = 2, optimum against optimum (%)", table: error_vs_n, where: {comparison: sqa_optimum, count: 2}, take: max, of: error_percent, expect: {at_least: 2.65, at_most: 2.75}}
  - source: Figure 4
    says: SQA's profit error is largest with two members.
    value: at most 2.7% with more
    readings:
      - {reading: "Largest error with more, optimum against optimum (%)", table: error_vs_n, where: {comparison: sqa_optimum, count: {at_least: 3}}, take: max, of: error_percent, expect: {at_most: 2.75}}
      - reading: Largest error with more, less that with two, for SQA's own policy evaluated both ways (points)
        table: error_vs_n
        where: {comparison: sqa_same_policy, count: {at_least: 3}}
        minus: {count: 2}
        take: max
        of: error_percent
        expect: {at_most: 0}
  - source: Figure 4
    says: With more than seven members SQA's profit error is small.
    value: below 1%
    readings:
      - {reading: "Largest error, optimum against optimum (%)", table: error_vs_n, where: {comparison: sqa_optimum, count: {at_least: 8}}, take: max, of: error_percent, expect: {at_most: 1}}
      - {reading: "Largest error, SQA's own policy evaluated both ways (%)", table: error_vs_n, where: {comparison: sqa_same_policy, count: {at_least: 8}}, take: max, of: error_percent, expect: {at_most: 1}}
