"""Arrange the rows by key and time, and cut them into batches."""
