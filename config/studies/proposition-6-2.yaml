name: proposition-6-2
title: "Proposition 6.2: can identical members lose by cooperating?"
source: Hosseini & Tan (2019)
question: Is the network's profit at least the profit alone, by SQA and at the exact optimum?
members:
  - {name: producer, production_rate: 5, own_rate: 3, external_rate: 4, own_price: 100, external_price: 40, holding_cost: 5, count: 2}
service_level: 0.7
methods: [independent, exact, sqa]
check_sqa: true
grid:
  external_price: {from: 30, to: 100, step: 10}
recommend: false
report: [profit_gain, profit]
claims:
  - source: Proposition 6.2
    says: Identical members earn at least as much in a network as alone.
    value: no loss
    readings:
      - {reading: "Smallest gain over thresholds alone, by SQA (%)", table: profit_gain, where: {method: sqa, accepting_alone: 2}, take: min, of: gain_percent, expect: {at_least: 0}}
      - {reading: "Smallest gain of SQA's policy on the real network (%)", table: profit_gain, where: {method: sqa, accepting_alone: 2}, take: min, of: true_gain_percent, expect: {at_least: 0}}
      - {reading: Smallest gain of the exact optimum over thresholds alone (%), table: profit_gain, where: {method: exact, accepting_alone: 2}, take: min, of: gain_percent, expect: {at_least: 0}}
