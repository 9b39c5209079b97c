"""The nominal, robust and robust satisficing methods, and the master problem that they share."""
