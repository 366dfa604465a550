"""CPLEX's LP format, with what other tools have added to it."""
