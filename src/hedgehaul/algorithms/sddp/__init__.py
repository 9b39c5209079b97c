"""Multi-stage linear programs whose design is chosen first, and SDDP for them.

A design is a vector of amounts, each zero or within a range, that limits columns of every stage.
Each stage sees its own scenario, independent of the others, before it decides.
"""
