# yaml-language-server: $schema=study.schema.json
# Run this with: coopnet run study.yaml

name: two-plants            # results go to data/results/two-plants.parquet and reports/two-plants/
title: Two plants and one offer
question: At which prices and service levels should north and south pool their outside orders?

members: members.csv        # a table or a workbook beside this file, or a list of members
per: week                   # the period of its rates and holding costs
service_level: 80%          # the promised fill rate, where the grid does not set it
own_service: free           # free, always or protected: may own customers be refused?
max_stock: 20               # leave this out, and the limit is raised until it no longer matters

methods: [independent, exact]   # also lp, sqa (identical members) and index (many members)
simple_rule: true           # find the levels to set; without this a large grid is far quicker

grid:                       # every combination is solved; add values, and only those are new work
  external_price: {from: 10, to: 100, step: 10}     # a bare field sets it for all members
  service_level: [0.5, 0.6, 0.7, 0.8, 0.9]
  # south.own_rate: [3, 4]                          # and this, for one

# cases:                    # named sets of values that change together
#   today: {}
#   boom: {own_rate: 4.5, own_price: 120}
