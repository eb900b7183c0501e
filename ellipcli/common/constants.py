"""Facts about the normal law that several layers use."""

# Between its 10% and 90% points, in standard deviations: twice 1.28.
DEVIATIONS_BETWEEN_DECILES = 2.56
