# The version of this layout.
format: 1
# The kind of decision that the tables describe.
problem: deployment
