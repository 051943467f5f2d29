name: figure-13
title: "Figure 13: the fill rate against the price"
source: Hosseini & Tan (2019)
question: How well does a network of ten serve outsiders, compared with one producer?
members:
  - {name: producer, production_rate: 5, own_rate: 2, external_rate: 4, own_price: 100, external_price: 50, holding_cost: 5, count: 10}
methods: [independent, sqa]
check_sqa: true
precision: 0.002  # of the simulations that check SQA, of which there are many
cases:
  "13a: λ = 2, γ = 0.75": {own_rate: 2, service_level: 0.75}
  "13b: λ = 4, γ = 0.55": {own_rate: 4, service_level: 0.55}
grid:
  external_price: {from: 5, to: 100, step: 5}
report: [fill_rate]
