"""The five problems, and the contract that each of them keeps."""
