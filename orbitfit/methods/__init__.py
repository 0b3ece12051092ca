"""The classical methods of preliminary orbit determination, one to a file."""
