name: figure-09a
title: "Figure 9a: two different members, at a service level of 0.65"
source: Hosseini & Tan (2019)
question: What do the members of Figure 7 earn, with thresholds alone and by pooling every offer, at each price?
members:
  - {name: first, production_rate: 5, own_rate: 3, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 5}
  - {name: second, production_rate: 5, own_rate: 4, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 5}
service_level: 0.65
methods: [independent, exact]
grid:
  external_price: {from: 10, to: 100, step: 5}
recommend: false
report: [profit_gain, profit]
claims:
  - source: Figure 9a
    says: Two different members gain up to about a seventh.
    value: 15%
    readings:
      - {reading: Largest gain over thresholds alone (%), table: profit_gain, take: max, of: gain_percent, expect: {at_least: 14, at_most: 16}}
      - {reading: "Largest gain over thresholds alone at prices up to 90, below the own price (%)", table: profit_gain, where: {external_price: {at_most: 90}}, take: max, of: gain_percent, expect: {at_least: 14, at_most: 16}}
