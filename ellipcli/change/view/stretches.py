"""Join the spans of time that touch or overlap."""

from collections.abc import Iterable


def stretches_of(
    spans: Iterable[tuple[float, float]], least_length: float = 0
) -> list[tuple[float, float]]:
    """The start and the end of each, in order.

    A span's end is where the next one would start.
    """
    stretches: list[tuple[float, float]] = []
    for start, end in sorted(spans):
        if not stretches or start > stretches[-1][1]:
            stretches.append((start, start + least_length))
        stretches[-1] = (stretches[-1][0], max(stretches[-1][1], end))
    return stretches
