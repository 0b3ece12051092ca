"""The public functions, a file to each command. The commands call these and nothing deeper.

A command's options are one dataclass, its request, which holds the rules for them. A function over
many objects gives a `Run` (runs.py), which can be iterated, made a table, or written to a file.
"""
