# The version of this layout.
format: 1
# The kind of decision that the tables describe.
problem: network
# How many departures may run slow or fast at once. Blank: 5 % of the shipments. (whole number, at
# least 0, optional)
budget: 2
# The total cost that method rs tries to hold. Blank: set by target_margin. (number, optional)
target:
# Where target is blank, its share above the nominal optimum: 0.05 is 5 %. (number, at least 0,
# 0.05 if blank)
target_margin: 0.05
# The money of all costs and prices, such as EUR. (text, optional)
currency:
# What rates are per, and what a time or a period counts when it is a plain number. (minute or
# hour or day or week or month, optional)
time_unit:
# Your headers and ours: Site = facility; Rent = cost. (text, optional)
columns:
