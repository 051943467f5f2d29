name: marketplace
title: A marketplace of forty different shops
question: What would forty invented shops gain from pooling, and how much could a better policy add?
members: ../../data/members/marketplace.csv
service_level: 0.95
methods: [independent, index]
grid:
  external_price: [30, 45, 60, 75]
report: [profit_gain, profit]
