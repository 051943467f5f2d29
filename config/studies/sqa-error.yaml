name: sqa-error
title: Where the single queue approximation is safe
featured: true
question: >-
  SQA is the paper's quick method for many identical members. How far is it from the truth, as they
  get busier and more? Each cell is the worst of two service levels.
members:
  - {name: producer, production_rate: 5, own_rate: 1.5, external_rate: 2, own_price: 100, external_price: 50, holding_cost: 5}
methods: [exact, sqa]
check_sqa: true
max_stock: 10  # it keeps eight members to 43,758 states
grid:
  external_rate: [0.5, 1.5, 2.5, 3.5, 4.5]  # loads of 0.4 to 1.2
  count: [2, 3, 4, 6, 8]
  service_level: [0.65, 0.9]
recommend: false
report: [error_map]
