"""How large a chain may be: its stock limits, and the work that it takes."""
