"""From statistics to p-values: null tables, limit laws and the bootstrap."""
