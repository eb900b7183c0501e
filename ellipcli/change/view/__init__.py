"""The words and figures of changes."""
