"""Repeating a run, to show each transition of its atomic models."""
