"""What cannot be tested, and what may mislead."""
