"""The methods of the location problem."""
