"""The words and figures of the shape test, and its record of each row."""
