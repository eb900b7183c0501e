"""The statistics, on arrays alone. They know nothing of files, options or reports.

- `engine` has the mathematics: fits, and the statistics of fitted rows.
- `methods` puts those together into tests.
- `calibration` turns a test's statistics into p-values.
"""
