"""Reachability of piecewise linear flows in continuous time. See docs/explanations/flowpipe-soundness.md."""

from .checking import check

__all__ = ["check"]
