"""Compare batches with their references, and say what has changed since when."""
