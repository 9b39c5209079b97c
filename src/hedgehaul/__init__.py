"""Plan logistics under uncertainty, and benchmark the methods that do."""
