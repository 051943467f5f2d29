# yaml-language-server: $schema=../study.schema.json
name: heuristic
title: A simple heuristic against the optimum
question: What is lost if each member sets its stock as if it worked alone?

policies: {mine: rule.py:build}
methods: [exact, index, mine]

test_bed:
  instances: 200
  members: [2, 3, 4]
  each_network:
    service_level: [0.8, 0.9, 0.95]
    total_load: {between: [0.8, 1.0]}
    external_price: {between: [40, 80]}
  each_member:
    production_rate: {between: [3, 7]}
    own_load: {between: [0.4, 0.75]}
    own_rate: own_load * production_rate
    external_rate: (total_load * sum(production_rate) - sum(own_rate)) / members
    own_price: 100
    holding_cost: {between: [4, 10]}
    max_stock: 8
