"""Read a large input piece by piece: cut it into slabs, survey those, and cut it again
between batches.
"""
