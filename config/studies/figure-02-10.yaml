name: figure-02-10
title: "Figures 2 and 10: which offers one producer and a network of ten accept"
source: Hosseini & Tan (2019)
question: >-
  How far does the accept region grow when ten identical producers pool their orders?
  The curves of thresholds alone are Figure 2, and those of pooling every offer are Figure 10.
members:
  - {name: producer, production_rate: 5, own_rate: 2, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 5, count: 10}
methods: [independent, sqa]
grid:
  own_rate: [2, 4]
  external_rate: [1, 2, 4]  # the paper does not give its three values
  external_price: {from: 0, to: 100, step: 2}
  service_level: {from: 0.2, to: 0.99, step: 0.01}
report: [accept_region]
