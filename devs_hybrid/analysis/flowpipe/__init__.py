"""Reachability of piecewise linear flows in continuous time. docs/flowpipe-soundness.md gives the argument."""

from .checking import check

__all__ = ["check"]
