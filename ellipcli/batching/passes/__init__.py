"""Read a run's inputs, as often as it needs, and hand their batches to a function."""
