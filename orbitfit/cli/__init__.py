"""The commands, a file to each.

A command declares its options, calls one public function, and shows the result.
"""
