"""One module for each rule of the workflow. A task's fingerprint starts from its stage's module.

A stage of tasks has `run(task, place)`, which writes the record and returns a line for the log, and
`fail(task, place, message, seconds, overran)`, which writes one for a task that could not.
"""
