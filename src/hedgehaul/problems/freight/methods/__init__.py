"""The methods for freight procurement."""
