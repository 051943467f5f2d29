name: transfer-cost
title: The gain from pooling against the cost of moving an order
featured: true
question: >-
  The paper moves orders between members for nothing. What is left of pooling for the two members
  of its Figure 6a, if each order that moves costs something?
members:
  - name: plant
    count: 2
    production_rate: 5
    own_rate: 3
    external_rate: 4
    own_price: 100
    external_price: 80
    holding_cost: 5
service_level: 0.6
methods: [independent, exact]
grid:
  transfer_cost: {from: 0, to: 40, step: 1}
  holding_cost: [5, 15]
report: [transfers, profit]
