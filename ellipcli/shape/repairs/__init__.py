"""What `--method auto` does so that real rows can be tested.

It dithers, thins, cuts wide data into groups of columns, and allows for hard edges.
"""
