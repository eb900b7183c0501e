"""From batches to a report: screen, fit and measure, calibrate, judge, explain."""
