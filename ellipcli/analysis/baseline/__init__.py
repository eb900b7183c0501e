"""Accept data as a baseline, and ask whether later batches still fit it. docs/baselines.md has the method."""
