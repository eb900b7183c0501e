"""From tables to batches.

`decision.decide` settles how an input is to be read, and `cutting.batching` then cuts
it.

Everything is decided from *evidence*, which adds up: that of two pieces together is the
sum of each one's.
"""
