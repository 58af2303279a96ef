"""Looking for unsafe runs with the simulator, and telling those from its numerical error."""
