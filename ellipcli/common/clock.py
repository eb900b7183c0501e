"""The present moment. A run asks once, so that all its workers agree."""

from datetime import datetime


def now() -> datetime:
    """In the machine's time zone."""
    return datetime.now().astimezone()
