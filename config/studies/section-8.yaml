name: section-8
title: "Section 8: what kind of partner helps?"
source: Hosseini & Tan (2019)
question: >-
  The paper gives no cases for its findings on different members. Here a host is paired with its
  twin, with the busier producer of Figure 7, with a weak partner (less capacity, less outside
  demand and a lower price), and with one that is weak but has plenty of outside demand.
members:
  - {name: host, production_rate: 5, own_rate: 3, external_rate: 4, own_price: 100, external_price: 60, holding_cost: 5}
  - {name: partner, production_rate: 5, own_rate: 3, external_rate: 4, own_price: 100, external_price: 60, holding_cost: 5}
methods: [independent, exact]
cases:
  twin: {}
  busier: {partner.own_rate: 4}
  weak: {partner.production_rate: 3.5, partner.external_rate: 3, partner.external_price: 30}
  weak with demand: {partner.production_rate: 3.5, partner.external_rate: 5, partner.external_price: 30}
grid:
  service_level: {from: 0.4, to: 0.8, step: 0.05}
recommend: false
report: [profit_gain]
claims:
  - source: Section 8, finding 4
    says: A network pays only if each partner brings more demand, more capacity or a better price.
    value: no gain otherwise
    readings:
      - {reading: Largest gain over thresholds alone with the weak partner (%), table: profit_gain, where: {case: weak}, take: max, of: gain_percent, expect: {at_most: 0}}
      - {reading: "Largest gain with it from pooling itself, over lone members with optimal policies (%)", table: profit_gain, where: {case: weak}, take: max, of: pooling_gain_percent, expect: {at_most: 0}}
  - source: Section 8, finding 5
    says: If one member is ahead in all three, cooperating can lower the total profit.
    value: a loss somewhere
    readings:
      - {reading: Smallest gain over thresholds alone with the weak partner (%), table: profit_gain, where: {case: weak}, take: min, of: gain_percent, expect: {at_most: 0}}
  - source: Section 8, finding 6
    says: Different members gain more from dynamic routing than identical ones.
    value: a larger gain
    readings:
      - {reading: "Mean gain over thresholds alone with the busier partner, less that with the twin (points)", table: profit_gain, where: {case: busier}, minus: {case: twin}, take: mean, of: gain_if_chosen_percent, expect: {at_least: 0}}
      - reading: That difference at the levels that the paper compares, 0.6 to 0.65 (points)
        table: profit_gain
        where: {case: busier, service_level: {at_least: 0.6, at_most: 0.65}}
        minus: {case: twin}
        take: mean
        of: gain_if_chosen_percent
        expect: {at_least: 0}
