"""Later passes, over the few batches that need a reason, a picture or a record of their
rows.
"""
