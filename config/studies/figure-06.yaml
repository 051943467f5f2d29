name: figure-06
title: "Figure 6: what two identical members gain"
source: Hosseini & Tan (2019)
featured: true
question: >-
  What does cooperating add when each member could meet the service level with thresholds alone
  (0.6, Figure 6a), and when neither could (0.8, Figure 6b)?
members:
  - {name: producer, production_rate: 5, own_rate: 3, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 5, count: 2}
max_stock: 20  # not given in the paper
methods: [independent, exact, lp]
grid:
  external_price: {from: 10, to: 100, step: 10}
  service_level: [0.6, 0.8]
recommend: false
report: [profit_gain, profit]
claims:
  - source: Figure 6b
    says: Cooperating raises profit over thresholds alone by up to about four fifths.
    value: 80%
    readings:
      - {reading: Largest gain over thresholds alone (%), table: profit_gain, where: {service_level: 0.8, method: exact}, take: max, of: gain_percent, expect: {at_least: 75, at_most: 85}}
      - {reading: "Gain over lone members with optimal policies, at a price of 100 (%)", table: profit_gain, where: {service_level: 0.8, external_price: 100, method: exact}, take: max, of: pooling_gain_percent, expect: {at_least: 75, at_most: 85}}
  - source: Section 8, finding 2
    says: The gain grows as the external price nears the own price.
    value: always rising
    readings:
      - {reading: Smallest step in the gain over thresholds alone at a level of 0.6 (points), table: profit_gain, where: {service_level: 0.6, method: exact}, take: smallest_step, of: gain_percent, expect: {at_least: 0}}
      - {reading: "Smallest step in that gain at a level of 0.8, which no thresholds meet alone (points)", table: profit_gain, where: {service_level: 0.8, method: exact}, take: smallest_step, of: gain_percent, expect: {at_least: 0}}
