"""The paper's methods on one member's birth-death chain: alone, and SQA."""
