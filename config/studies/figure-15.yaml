name: figure-15
title: "Figure 15: the gain of ten members over price and service level"
source: Hosseini & Tan (2019)
question: At which offers does a network of ten gain most?
members:
  - {name: producer, production_rate: 5, own_rate: 4, external_rate: 2, own_price: 100, external_price: 50, holding_cost: 5, count: 10}
methods: [independent, sqa]
check_sqa: true
precision: 0.002  # of the simulations that check SQA, of which there are many
grid:
  external_price: {from: 10, to: 100, step: 2}
  service_level: {from: 0.5, to: 0.99, step: 0.01}
report: [profit_gain]
