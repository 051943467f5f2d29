name: figure-05
title: "Figure 5: which offers two identical members accept"
source: Hosseini & Tan (2019)
question: Does a network of only two widen the range of offers worth taking? Thresholds alone are 5a, and pooling every offer is 5b.
members:
  - {name: producer, production_rate: 5, own_rate: 3, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 5, count: 2}
methods: [independent, exact]
grid:
  external_price: {from: 0, to: 100, step: 2}
  service_level: {from: 0.2, to: 0.99, step: 0.01}
recommend: false
report: [accept_region, profit_gain]
claims:
  - source: Section 8, finding 1
    says: Identical members that accept alone never lose by cooperating.
    value: no loss
    readings:
      - {reading: "Smallest gain over thresholds alone, where both accept alone (%)", table: profit_gain, where: {accepting_alone: 2}, take: min, of: gain_percent, expect: {at_least: 0}}
  - source: Section 8, finding 3
    says: Cooperation pays most when the service level is high.
    value: a larger gain
    readings:
      - reading: Mean gain over thresholds alone at levels from 0.8, less that at levels to 0.6 (points)
        table: profit_gain
        where: {service_level: {at_least: 0.8}}
        minus: {service_level: {at_most: 0.6}}
        take: mean
        of: gain_if_chosen_percent
        expect: {at_least: 0}
