"""Expressions: reading and printing them, lowering them to tapes, and their linear and smooth forms."""
