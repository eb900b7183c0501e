"""What `--method auto` does so that real rows can be tested: dithering, thinning, and
groups of columns.
"""
