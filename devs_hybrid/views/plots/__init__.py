"""Plots of runs, sweeps, reachable sets and certificates."""
