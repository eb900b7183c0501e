"""The numbers of rows at which null tables are made."""

from itertools import count


def grid_sizes(p: int) -> list[int]:
    """The numbers of rows that have tables on the grid.

    Up to the first, every n has its own table. Past the last, the limit laws are close.
    """
    sizes = [max(50, 4 * p)]
    round_sizes = (digit * 10**power for power in count(2) for digit in (1, 2, 5))
    while sizes[-1] < max(500, 20 * p):
        if (size := next(round_sizes)) > sizes[-1]:
            sizes.append(size)
    return sizes
