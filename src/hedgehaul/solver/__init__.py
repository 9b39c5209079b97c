"""Pyomo models compiled to live HiGHS or CPLEX sessions. Knows no algorithm."""
