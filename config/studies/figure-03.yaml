name: figure-03
title: "Figure 3: the optimal policy of two members"
source: Hosseini & Tan (2019)
question: What does the optimal policy look like, for identical members (3a) and for different ones (3b)?
members:
  - &first {name: first, production_rate: 4, own_rate: 2, external_rate: 2.5, own_price: 100, external_price: 40, holding_cost: 10}
  - {<<: *first, name: second}
service_level: 0.6
max_stock: 15  # not given in the paper; the policy stays below it
methods: [exact, lp]
store_policy: true
cases:
  3a: {}
  3b: {first.own_price: 70, external_price: 35}
recommend: false
report: [policy_map, profit]
claims:
  - source: Figure 3a
    says: An order goes to the member with the most stock.
    value: no exceptions
    readings:
      - {reading: States in which it goes to the other, table: policy_thresholds, where: {case: 3a}, take: max, of: takes_with_less_stock, expect: {at_most: 0}}
  - source: Figure 3a
    says: Each member has one base stock.
    value: "10"
    readings:
      - {reading: "Lowest stock at which production stops, over the other's stocks", table: policy_thresholds, where: {case: 3a}, take: min, of: stops_producing_at, expect: {at_least: 10, at_most: 10}}
      - {reading: Highest such stock, table: policy_thresholds, where: {case: 3a}, take: max, of: stops_producing_at, expect: {at_least: 10, at_most: 10}}
  - source: Figure 3a
    says: Each member has one rationing level, and takes orders only above it.
    value: "3, so from a stock of 4"
    readings:
      - {reading: Lowest stock from which orders are taken, table: policy_thresholds, where: {case: 3a}, take: min, of: takes_orders_from, expect: {at_least: 4, at_most: 4}}
      - {reading: "Lowest stock from which orders are taken when the other is empty, with 3 read as the first stock that serves", table: policy_thresholds, where: {case: 3a, other_stock: 0}, take: min, of: takes_orders_from, expect: {at_least: 3, at_most: 3}}
