"""The methods that schedule deployments."""
