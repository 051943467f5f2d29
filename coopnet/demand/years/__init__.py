"""The years that may follow a log, on which rules are tuned and judged."""
