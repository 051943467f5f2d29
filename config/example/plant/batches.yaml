# yaml-language-server: $schema=../study.schema.json
name: batches
title: Smaller batches, or a quicker press?
members: plants.csv
buyers: buyers.csv
orders: {file: orders.csv, until: "2024-12-29"}
closed: 2025-07-14..2025-07-27
grid:
  line press.batch_size_factor: [0.25, 0.5, 1, 2]
  east/line press.production_rate_factor: [1, 1.2]
