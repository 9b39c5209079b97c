# The version of this layout.
format: 1
# The kind of decision that the tables describe.
problem: freight
# How many scenarios to make from forecast and history, if none are listed. (whole number, at
# least 1, at most 1000, 10 if blank)
scenarios_per_stage: 5
