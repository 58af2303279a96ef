"""From a DEVS model in Python to automata, by calling its own functions in every state that it can reach."""
