"""What users write: automata and networks, and their checked, flattened form."""
