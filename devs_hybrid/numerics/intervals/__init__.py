"""Arithmetic with rigorous bounds, for the proofs."""
