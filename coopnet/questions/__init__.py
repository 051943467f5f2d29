"""The questions that users ask: what to do, on what terms, and who gets what."""
