"""Running a policy on a timeline of orders: a log's, drawn from it, or generated."""
