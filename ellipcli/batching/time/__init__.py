"""Which columns give the time, how they are read, and the order of the rows."""
