# The version of this layout.
format: 1
# The kind of decision that the tables describe.
problem: stocking
# The set estimated from orders: box, or budget, which also limits each slot's total. (box or
# budget, budget if blank)
uncertainty: budget
# The quantile of past orders to plan for. Higher is safer and dearer. (number, at least 0, at
# most 1, 0.9 if blank)
alpha: 0.9
