"""Tables of numbers: those that a model reads, and those that a run writes."""
