name: section-6-3
title: "Section 6.3: SQA's errors in five measures"
question: >-
  How well does SQA describe a given (S, R) policy? The paper does not list its cases, so this
  study takes Figure 4's three groups and six policies. Its verdicts speak for these cases only.
members:
  - {name: producer, production_rate: 5, own_rate: 3, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 15}
methods: [sqa_evaluation, evaluation]
cases:
  group 1: {own_rate: 3, external_rate: 4, production_rate: 5, external_price: 50, service_level: 0.65}
  group 2: {own_rate: 4, external_rate: 6, production_rate: 7, external_price: 50, service_level: 0.75}
  group 3: {own_rate: 5, external_rate: 4, production_rate: 6, external_price: 70, service_level: 0.8}
grid:
  count: [2, 4, 6, 8, 10]
  base_stock: [5, 8]
  rationing_level: [0, 2, 4]
  routing: [random, highest_stock]
report: [measure_errors]
claims:  # each bound is the paper's figure plus half of its last digit
  - source: Section 6.3
    says: SQA's mean error in P(I > 0).
    value: 0.5%
    readings:
      - {reading: "Highest-stock-first routing (%)", table: mean_errors, where: {routing: highest_stock}, take: max, of: in_stock_error_percent, expect: {at_most: 0.55}}
      - {reading: "Random routing, which SQA assumes (%)", table: mean_errors, where: {routing: random}, take: max, of: in_stock_error_percent, expect: {at_most: 0.55}}
  - source: Section 6.3
    says: SQA's mean error in P(I > R).
    value: 2.7%
    readings:
      - {reading: "Highest-stock-first routing (%)", table: mean_errors, where: {routing: highest_stock}, take: max, of: above_rationing_level_error_percent, expect: {at_most: 2.75}}
      - {reading: "Random routing, which SQA assumes (%)", table: mean_errors, where: {routing: random}, take: max, of: above_rationing_level_error_percent, expect: {at_most: 2.75}}
  - source: Section 6.3
    says: SQA's mean error in mean stock.
    value: 3.9%
    readings:
      - {reading: "Highest-stock-first routing (%)", table: mean_errors, where: {routing: highest_stock}, take: max, of: mean_stock_error_percent, expect: {at_most: 3.95}}
      - {reading: "Random routing, which SQA assumes (%)", table: mean_errors, where: {routing: random}, take: max, of: mean_stock_error_percent, expect: {at_most: 3.95}}
  - source: Section 6.3
    says: SQA's mean error in the effective external rate.
    value: 0.02%
    readings:
      - {reading: "Highest-stock-first routing (%)", table: mean_errors, where: {routing: highest_stock}, take: max, of: effective_rate_error_percent, expect: {at_most: 0.025}}
      - {reading: "Random routing, which SQA assumes (%)", table: mean_errors, where: {routing: random}, take: max, of: effective_rate_error_percent, expect: {at_most: 0.025}}
  - source: Section 6.3
    says: SQA's mean error in the fill rate.
    value: 0.03%
    readings:
      - {reading: "Highest-stock-first routing (%)", table: mean_errors, where: {routing: highest_stock}, take: max, of: fill_rate_error_percent, expect: {at_most: 0.035}}
      - {reading: "Random routing, which SQA assumes (%)", table: mean_errors, where: {routing: random}, take: max, of: fill_rate_error_percent, expect: {at_most: 0.035}}
