"""Plans, which say who pools and whose offers are taken, and the best of them."""
