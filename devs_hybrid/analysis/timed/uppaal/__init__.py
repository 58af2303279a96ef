"""Timed automata in UPPAAL's XML, which both its checker `verifyta` and `export_uppaal` need."""
