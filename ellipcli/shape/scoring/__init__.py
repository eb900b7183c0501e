"""From the measures of parts to one p-value for each batch."""
