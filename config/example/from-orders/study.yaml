# yaml-language-server: $schema=../study.schema.json
# Run this with: coopnet run from-orders/study.yaml

name: from-orders
title: Two plants and a year of orders
question: Which offers are worth taking, on demand as it really came?

members: plants.csv         # it needs no rates, since the log gives them
orders: orders-2024.csv     # generated, not real
per: week                   # the unit of time in plants.csv
confidence: 90%             # that the promise holds on weeks not yet seen
own_service: always

grid:
  external_price: [0.1, 0.5, 1, 3, 7]
  service_level: [0.9, 0.97, 0.99]
