"""From a path or a frame to tables: find the files, unpack them, and split them into
named columns.
"""
