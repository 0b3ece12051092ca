"""Text to observations and orbits, and back."""
