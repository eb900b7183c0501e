"""Bounds past which a call is refused at once. docs/input.md lists them."""

MAX_COLUMNS = 1_000
# With fewer draws, no p-value can be as small as 0.05.
MIN_DRAWS = 19
MAX_DRAWS = 10_000_000
MAX_LINE_BYTES = 4 * 2**20
# Of Huffer and Park's test: shells times sectors.
MAX_CELLS = 1_000_000
MAX_JOBS = 1_024
# Rows times columns.
MAX_SIMULATED_BATCH = 200_000_000
# Fewer rows say too little about the high degrees of Ajne and Gine.
MIN_SUBSAMPLE = 100
# Fewer periods say too little of how they differ.
MIN_HISTORY = 4
