name: figure-06-own-customers
title: "Figure 6b again: what if own customers may not be refused?"
source: Hosseini & Tan (2019)
question: >-
  The paper's optimum may turn own customers away. How much of the gain is left when they are
  always served from stock, or are promised the same fill rate as outsiders?
members:
  - {name: producer, production_rate: 5, own_rate: 3, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 5, count: 2}
max_stock: 20
methods: [independent, exact]
grid:
  service_level: [0.7, 0.8]
  own_service: [free, always, protected]
  external_price: {from: 10, to: 100, step: 10}
recommend: false
report: [profit_gain]
