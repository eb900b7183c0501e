"""Read a large input piece by piece.

It is cut into slabs, those are surveyed, and then it is cut again between batches.
"""
