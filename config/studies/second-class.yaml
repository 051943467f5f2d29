name: second-class
title: What a second class of customers does to the gain from pooling
question: >-
  The paper has one class of outside customers. Here they order 4 units in all from two of its
  plants, in two classes. The first pays 70, and is promised that 80% of its orders are filled. The
  second has a share of the 4 units, with a price and a promise of its own. What do the plants gain
  by pooling their stock, over each serving its half alone? Where the second class also pays 70 and
  is promised 80%, the two are one class, as in the paper.
members:
  - {name: plant, count: 2, production_rate: 5, own_rate: 3, own_price: 100, holding_cost: 5}
buyers:
  - {buyer: first class, price: 70, service_level: 80%, rate: 2}
  - {buyer: second class, price: 70, service_level: 80%, rate: 2}
cases:  # the second class's share of the 4 units
  share 25%: {first class.rate: 3, second class.rate: 1}
  share 50%: {first class.rate: 2, second class.rate: 2}
  share 75%: {first class.rate: 1, second class.rate: 3}
grid:
  second class.price: [30, 50, 70, 90]
  second class.service_level: [0.5, 0.6, 0.7, 0.8, 0.9, 0.98]
report: [profit_gain]
claims:
  - source: This study
    says: A second class on the first one's terms changes nothing, whatever its share.
    readings:
      - reading: The gain from pooling at a share of 75%, less that at 25%
        table: recommendation
        where: {case: share 75%, second class.price: 70, second class.service_level: 0.8}
        minus: {case: share 25%}
        take: mean
        of: gain
        expect: {at_least: -0.001, at_most: 0.001}
  - source: This study
    says: A second class with a stricter promise makes pooling worth more.
    readings:
      - reading: The least gain at a promise of 98%, less that with one class
        table: recommendation
        where: {second class.price: 70, second class.service_level: 0.98}
        minus: {second class.service_level: 0.8}
        take: min
        of: gain
        expect: {at_least: 0.01}
  - source: This study
    says: A cheaper second class with a looser promise makes pooling worth less.
    readings:
      - reading: The largest gain at a price of 30 and a promise of 50%, less that with one class
        table: recommendation
        where: {second class.price: 30, second class.service_level: 0.5}
        minus: {second class.price: 70, second class.service_level: 0.8}
        take: max
        of: gain
        expect: {at_most: -0.01}
