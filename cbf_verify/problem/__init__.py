"""Text to an immutable, exact problem."""
