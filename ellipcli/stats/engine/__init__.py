"""The mathematics: arrays in, arrays out.

A *stack* is shaped (batches, n, p). Once fitted, rows are held as *points* shaped
(batches, p, n), so that NumPy's inner loops run along the long axis.
"""
