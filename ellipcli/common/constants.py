"""Numbers that several layers use."""

# The columns in a group, when wide data are cut into groups.
GROUP_SIZE = 5
# Between the normal law's 10% and 90% points, in standard deviations: twice 1.28.
DEVIATIONS_BETWEEN_DECILES = 2.56
