import csv
import gzip
import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ellipcli.errors import InputError
from tests.helpers import DATA, load_bytes

EXAMPLES = [path.read_bytes() for path in sorted([*(DATA / "inputs").iterdir(), *(DATA / "exports").glob("*.*")])]
NAMES = ["depth", "Länge", "flow rate", "cost, net", "T (°C)", "x1", "a;b"]
PIECES = [*"0123456789.,;|\t \n\r\"'#-+e%()", "NA", "\n1.5,2.5", "\n3;4,5", "a,b\n", "batch", "sep=", "\0", "é"]


@st.composite
def tables_in_dialects(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    p, n = draw(st.integers(2, 6)), draw(st.integers(8, 40))
    values = (rng.standard_t(4, (n, p)) * 10.0 ** rng.integers(0, 6, p)).round(2)
    delimiter = draw(st.sampled_from(",;\t| "))
    decimal = draw(st.sampled_from(".,"))
    thousands = draw(st.sampled_from(["", "'", "\u00a0", "," if decimal == "." else "."]))
    minus, padding = draw(st.sampled_from("-\u2212")), draw(st.sampled_from(["", " "] if delimiter != " " else [""]))
    spelling = str.maketrans({",": thousands, ".": decimal, "-": minus})
    form = draw(st.sampled_from(["{:,.2f}", "{:.12e}"]))
    rows = [[padding + form.format(value).translate(spelling) for value in row] for row in values]
    names = draw(st.permutations(NAMES))[:p] if draw(st.booleans()) else None
    extra = draw(st.sampled_from([None, "counter", "date", "text"]))
    for i, row in enumerate(rows if extra else []):
        row.insert(0, {"counter": str(i), "date": f"2024-01-{i % 28 + 1:02}", "text": f"site {'ABC'[i % 3]}"}[extra])
    if names:
        rows.insert(0, ["key"] * bool(extra) + names)
    if draw(st.booleans()):
        rows.insert(draw(st.integers(0, n)), [])
    buffer = io.StringIO()
    ending = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    buffer.write(draw(st.sampled_from(["", "# exported" + ending, "Results" + ending * 2])))
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    csv.writer(buffer, delimiter=delimiter, lineterminator=ending, quoting=quoting).writerows(rows)
    encodings = ["utf-8", "utf-8-sig", "utf-16"] + ["cp1252"] * (minus == "-")
    content = buffer.getvalue().encode(draw(st.sampled_from(encodings)))
    return gzip.compress(content) if draw(st.booleans()) else content, names, values


@given(tables_in_dialects())
def test_random_tables_in_random_dialects_read_back(case):
    content, names, values = case
    batches = load_bytes(content)
    np.testing.assert_array_equal(batches.values, values)
    assert names is None or list(batches.summary.columns) == names


@st.composite
def tables_among_other_lines(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    p, n = draw(st.integers(2, 5)), draw(st.integers(10, 130))
    values, names = (rng.standard_t(4, (n, p)) * 30).round(2), draw(st.permutations(NAMES))[:p]
    label = draw(st.sampled_from([lambda i: [], lambda i: [f"2024-01-{i % 28 + 1:02}"], lambda i: [f"site {i % 3}"]]))
    lead = len(label(0))

    def some(*choices):
        return draw(st.lists(st.sampled_from(choices), max_size=2, unique_by=str))

    rows = [label(i) + row for i, row in enumerate(values.tolist())]
    for comment in some(["# paused"], [], ["# gain", 2, 3, 4, 5, 6, 7], ["#off"] + [9.5] * (p + lead - 1)):
        rows.insert(draw(st.integers(1, n)), comment)
    header = ["key"] * lead + names
    above = some(["Plant 7"], [], ["# exported"]) + some(["group"] * lead + ["Inputs"] * p)
    below = some(["unit"] * lead + ["kg"] * p, ["kind"] * lead + ["Last"] * p)
    total = some(["Total"] + [1.5] * (p + lead - 1))
    second = some([[], ["Yearly"], header, *rows[:1] * 5], [[], ["u", "v"], *[[1.5, 2.5]] * 20])
    footer = some(["Source: our own"], [], ["End of report"])
    lines = [*above, header, *below, *rows, *total, *(line for table in second for line in table), *footer]
    width = max(map(len, lines)) if draw(st.booleans()) and not any(len(row) > p + lead for row in rows) else 0
    buffer = io.StringIO()
    padded = (line + [""] * (width - len(line)) for line in lines)
    csv.writer(buffer, delimiter=draw(st.sampled_from(",;\t")), lineterminator="\n").writerows(padded)
    return buffer.getvalue(), names, values, len(second)


@given(tables_among_other_lines())
def test_levels_comments_footers_and_further_tables(case):
    content, names, values, further = case
    if further:
        with pytest.raises(InputError, match=f"holds {further + 1} tables"):
            load_bytes(content)
    batches = load_bytes(content, table=1 if further else None)
    np.testing.assert_array_equal(batches.values, values)
    assert list(batches.summary.columns) == names
    # Below a column of labels, a padded footnote cannot be told from a row without values.
    counted = batches.summary.lines_skipped + batches.table.rows_dropped.sum()
    assert counted == len(content.rstrip("\n").splitlines()) - len(values) - 1


@st.composite
def damaged_examples(draw):
    content = draw(st.sampled_from(EXAMPLES))
    for _ in range(draw(st.integers(1, 4))):
        at = draw(st.integers(0, len(content)))
        content = content[:at] + draw(st.binary(max_size=3)) + content[at + draw(st.integers(0, 3)) :]
    return content


@settings(max_examples=3 * settings().max_examples)
@given(
    st.binary(max_size=300) | damaged_examples() | st.lists(st.sampled_from(PIECES), max_size=60).map("".join),
    st.sampled_from([{}, {}, {"header": True}, {"header": False}, {"skip_rows": 1, "header": True}, {"decimal": ","}]),
)
def test_arbitrary_bytes_give_a_result_or_a_clean_error(content, options):
    with suppress(InputError):
        batches = load_bytes(content, **options)
        assert np.isfinite(batches.values).all()
        assert (batches.table.n + batches.table.rows_dropped).sum() == batches.summary.rows
