"""What the report shows of every problem. Each module yields exhibits from a ProblemView."""
