"""What an analyst does, the same from Python and from the command line."""
