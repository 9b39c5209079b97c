"""The methods for integer stocking."""
