name: section-6-3
title: "Section 6.3: SQA's errors in five measures"
source: Hosseini & Tan (2019)
question: >-
  How well does SQA describe a given (S, R) policy? The paper gives mean errors over six policies,
  but neither those nor the rates. This study takes six in the paper's range, at loads from light to
  past capacity.
members:
  - {name: producer, production_rate: 5, own_rate: 3, external_rate: 3, own_price: 100, external_price: 50, holding_cost: 15}
service_level: 0.8  # it changes no measure
methods: [sqa_evaluation, evaluation]
cases:
  "S = 6, R = 2": {base_stock: 6, rationing_level: 2}
  "S = 8, R = 4": {base_stock: 8, rationing_level: 4}
  "S = 10, R = 6": {base_stock: 10, rationing_level: 6}
  "S = 12, R = 8": {base_stock: 12, rationing_level: 8}
  "S = 14, R = 10": {base_stock: 14, rationing_level: 10}
  "S = 15, R = 12": {base_stock: 15, rationing_level: 12}
grid:
  production_rate: [15, 10, 7.5, 6, 5]  # loads of 0.4 to 1.2
  count: [2, 3, 4]  # the paper has exact values for 2 and 4, and simulates 6 to 10
  routing: [random, highest_stock]
report: [error_map, measure_errors]
claims:  # each bound is the paper's figure plus half of its last digit
  - source: Section 6.3
    says: SQA's mean error in P(I > 0).
    value: 0.5%
    cannot_be_checked: &unlisted The paper does not list its cases.
    readings:
      - &light {reading: "At a load of 0.4, with routing to the highest stock (%)", table: measure_errors, where: {routing: highest_stock, production_rate: 15}, take: mean, of: in_stock_error_percent, expect: {at_most: 0.55}}
      - &heavy {reading: "The same at a load of 1.2 (%)", table: measure_errors, where: {routing: highest_stock, production_rate: 5}, take: mean, of: in_stock_error_percent, expect: {at_most: 0.55}}
  - source: Section 6.3
    says: SQA's mean error in P(I > R).
    value: 2.7%
    cannot_be_checked: *unlisted
    readings:
      - {<<: *light, of: above_rationing_level_error_percent, expect: {at_most: 2.75}}
      - {<<: *heavy, of: above_rationing_level_error_percent, expect: {at_most: 2.75}}
  - source: Section 6.3
    says: SQA's mean error in mean stock.
    value: 3.9%
    cannot_be_checked: *unlisted
    readings:
      - {<<: *light, of: mean_stock_error_percent, expect: {at_most: 3.95}}
      - {<<: *heavy, of: mean_stock_error_percent, expect: {at_most: 3.95}}
  - source: Section 6.3
    says: SQA's mean error in the effective external rate.
    value: 0.02%
    cannot_be_checked: *unlisted
    readings:
      - {<<: *light, of: effective_rate_error_percent, expect: {at_most: 0.025}}
      - {<<: *heavy, of: effective_rate_error_percent, expect: {at_most: 0.025}}
  - source: Section 6.3
    says: SQA's mean error in the fill rate.
    value: 0.03%
    cannot_be_checked: *unlisted
    readings:
      - {<<: *light, of: fill_rate_error_percent, expect: {at_most: 0.035}}
      - {<<: *heavy, of: fill_rate_error_percent, expect: {at_most: 0.035}}
