name: figure-14
title: "Figure 14: the gain of ten members against the price"
source: Hosseini & Tan (2019)
question: How does the gain depend on the price ratio (14a) and on the external price (14b)?
members:
  - {name: producer, production_rate: 5, own_rate: 4, external_rate: 2, own_price: 100, external_price: 50, holding_cost: 5, count: 10}
service_level: 0.85
methods: [independent, sqa]
check_sqa: true
grid:
  external_price: {from: 20, to: 100, step: 5}
report: [profit_gain, gain_by_price_ratio]
