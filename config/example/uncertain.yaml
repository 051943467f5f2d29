# yaml-language-server: $schema=study.schema.json
# Run this with: coopnet run uncertain.yaml

name: uncertain
title: Two plants whose figures are only roughly known
question: Does the advice to north and south hold, and what do they risk by acting on it?

members: members.csv        # its figures are the nominal ones
per: week
service_level: 80%
max_stock: 20               # without it the answers barely change, and take longer

uncertain:
  north.own_rate: {between: [2, 4]}                     # any value is as likely
  south.own_rate: {normal: {mean: 4, sd: 0.4}}
  external_price: {between: [20, 80], most_likely: 50}
  external_rate: {lognormal: {mean: 4, sd: 1}}          # a bare field moves all members together
  holding_cost: {within: 40%}                           # of each member's own value
  production_rate: {within: 5%}
samples: 1000               # raise this, and only the new samples are solved
