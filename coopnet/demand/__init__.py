"""Demand: counting it in lots, fitting it to a log, and drawing orders and years."""
