"""Weka's ARFF files, which declare their columns above comma-separated rows."""

import re

from ellipcli.errors import InputError

_START = re.compile(rb"(?i)(?:[ \t]*(?:%[^\n]*)?\n)*+[ \t]*@relation\s")
_ATTRIBUTE = re.compile(rb"""(?im)^[ \t]*@attribute\s+(?:'([^']*)'|"([^"]*)"|(\S+))""")


def as_csv(data: bytes) -> tuple[bytes, int] | None:
    """An ARFF file as CSV, and the number of lines above its header.

    The header stands in place of `@data`. None for other files.
    """
    mark = _START.match(data) and re.search(rb"(?im)^[ \t]*@data[ \t]*$", data)
    if not mark:
        return None
    head = data[: mark.start()]
    rows = data[mark.end() :]
    if re.search(rb"(?m)^[ \t]*\{", rows):
        raise InputError(
            "sparse ARFF is not supported; save the data as dense ARFF or as CSV"
        )
    names = (
        b'"' + b"".join(found).replace(b'"', b'""') + b'"'
        for found in _ATTRIBUTE.findall(head)
    )
    quoted = re.sub(rb"(?m)(^|,)[ \t]*'([^'\"\n]*)'[ \t]*(?=,|$)", rb'\1"\2"', rows)
    commented = re.sub(rb"(?m)^[ \t]*%.*", b"% ", quoted)
    return head + b",".join(names) + commented, head.count(b"\n")
