"""One question, from members and an offer to an answer."""
