"""The first pass: cut batches into parts, fit each, and take its measures."""
