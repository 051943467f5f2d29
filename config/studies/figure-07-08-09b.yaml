name: figure-07-08-09b
title: "Figures 7, 8 and 9b: two different members"
source: Hosseini & Tan (2019)
question: >-
  Which offers does each accept alone (Figure 7), which do they accept together (Figure 8), and
  what do they gain (Figure 9b)?
members:
  - {name: first, production_rate: 5, own_rate: 3, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 5}
  - {name: second, production_rate: 5, own_rate: 4, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 5}
methods: [independent, exact]
grid:
  external_price: {from: 0, to: 100, step: 2}
  service_level: {from: 0.2, to: 0.99, step: 0.01}
recommend: false
report: [accept_region, profit_gain]
