"""From paths to batches: find the files, read each into a table, choose its columns, cut its rows."""
