"""The files of a folder that are read together give what each gives alone."""

import gzip

import pytest

from ellipcli.batching.passes import inputs
from ellipcli.batching.passes import like_files as folders
from ellipcli.common.runtime import no_progress
from ellipcli.reading.sources import find_sources
from tests.change.shop import FLAGS, day
from tests.helpers import batching_of

COUNT, ODD = 10, 6
HISTORY = ("--every", "day", "--history", 6)


def text(sales, **options):
    return sales.to_csv(index=False, **options)


def with_total(sales):
    numbers = sales[["price", "kilos", "wait"]]
    return text(sales) + text(numbers.sum().to_frame().T.reindex(columns=sales.columns), header=False)


def write(folder, usual=text, odd=None):
    for number in range(COUNT):
        content = (odd if odd and number == ODD else usual)(day(number, 40))
        (folder / f"{number}.csv").write_bytes(content if isinstance(content, bytes) else content.encode())


def together(folder, **options):
    """How many of the files are read together."""
    sources = dict(enumerate(find_sources([str(folder)], batching_of(**options))))
    return len(folders.read_like_files(sources, batching_of(**options), no_progress))


def assert_as_alone(cli, monkeypatch, folder, *flags):
    outcome = cli("test", folder, *flags, *FLAGS, "--format", "json")
    with monkeypatch.context() as patch:
        patch.setattr(inputs, "read_like_files", lambda *arguments: {})
        assert outcome == cli("test", folder, *flags, *FLAGS, "--format", "json")


LAYOUTS = {
    "plain": text,
    "german": lambda sales: text(sales, sep=";", decimal=",", date_format="%Y.%m.%d %H:%M", lineterminator="\r\n"),
    "titled": lambda sales: f"Sales of {sales.time[0]:%F}\n\n" + text(sales).rstrip(),
    "with a footer": lambda sales: text(sales) + f"\nExported on the day {sales.time[0]:%F}\n",
    "compressed": lambda sales: gzip.compress(text(sales).encode()),
    "windows": lambda sales: text(sales.assign(till=sales.till + " \u00e9")).encode("cp1252"),
    "subjects": lambda sales: text(sales.assign(patient=[f"p{row}" for row in range(40)], price=sales.price**4)),
}


@pytest.mark.slow_after(1)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_like_files_are_read_together(cli, monkeypatch, tmp_path, layout):
    write(tmp_path, LAYOUTS[layout])
    assert together(tmp_path) == together(tmp_path, every="day") == COUNT
    assert_as_alone(cli, monkeypatch, tmp_path)
    assert_as_alone(cli, monkeypatch, tmp_path, *HISTORY)


ODD_FILES = {
    "another order of columns": lambda sales: text(sales.iloc[:, ::-1]),
    "no header": lambda sales: text(sales, header=False),
    "no rows": lambda sales: text(sales[:0]),
    "cut short": lambda sales: text(sales)[:-20],
    "a comment": lambda sales: text(sales).replace("\n", "\n# checked\n", 1),
    "a footer": lambda sales: text(sales) + "\nEnd of the export\n",
    "a total": with_total,
    "a word": lambda sales: text(sales.assign(wait=["long", *sales.wait[1:]])),
    "codes": lambda sales: text(sales.assign(wait=[-9999, -9999, *sales.wait[2:]])),
    "numbers for labels": lambda sales: text(sales.assign(till=sales.wait + sales.kilos)),
    "another format of times": lambda sales: text(sales, date_format="%d %b %Y %H:%M"),
    "a missing time": lambda sales: text(sales.assign(time=sales.time.where(sales.index > 0))),
    "an hour twice": lambda sales: text(
        sales.assign(time=[f"{sales.time[0]:%F} 01:{3 * (row % 20):02}:00" for row in range(40)])
    ),
    "parquet": lambda sales: sales.to_parquet(),
}


@pytest.mark.slow_after(4)
@pytest.mark.parametrize("kind", ODD_FILES)
@pytest.mark.parametrize("flags", [("--every", "day"), HISTORY], ids=["days", "history"])
def test_an_odd_file_gets_its_own_notes_and_errors(cli, monkeypatch, tmp_path, kind, flags):
    write(tmp_path, odd=ODD_FILES[kind])
    assert_as_alone(cli, monkeypatch, tmp_path, *flags)


@pytest.mark.slow
def test_a_file_keeps_its_own_decimal_mark(cli, monkeypatch, tmp_path):
    write(tmp_path, lambda sales: text(sales, sep=";", decimal=","), lambda sales: text(sales, sep=";"))
    assert_as_alone(cli, monkeypatch, tmp_path, *HISTORY)


def test_one_file_does_not_settle_the_order_of_day_and_month_for_another(cli, monkeypatch, tmp_path):
    write(
        tmp_path,
        lambda sales: text(
            sales.assign(time=sales.time + 5 * (sales.time[20] - sales.time[0])), date_format="%d/%m/%Y"
        ),
    )
    assert together(tmp_path, every="day", date_order="dmy") == COUNT > together(tmp_path, every="day") > 0
    assert_as_alone(cli, monkeypatch, tmp_path, "--every", "day")


@pytest.mark.slow
def test_rows_keep_their_own_files_and_lines(cli, monkeypatch, tmp_path):
    (folder := tmp_path / "data").mkdir()
    write(folder, LAYOUTS["titled"])
    cli("test", folder, *FLAGS, "--rows-output", tmp_path / "together.csv")
    monkeypatch.setattr(inputs, "read_like_files", lambda *arguments: {})
    cli("test", folder, *FLAGS, "--rows-output", tmp_path / "alone.csv")
    assert (tmp_path / "together.csv").read_text() == (tmp_path / "alone.csv").read_text()


def test_only_so_many_bytes_stay_in_memory(monkeypatch, tmp_path):
    write(tmp_path)
    monkeypatch.setattr(folders, "_MOST_TOGETHER", 6)
    monkeypatch.setattr(folders, "_MOST_BYTES_IN_ALL", 100)
    assert together(tmp_path) == COUNT / 2


def test_a_row_that_may_be_a_total_is_judged_within_its_own_file(cli, monkeypatch, tmp_path):
    def by_till(sales):
        return text(sales[["till", "price", "kilos"]])

    write(tmp_path, by_till, lambda sales: by_till(sales) + "Total,5.5,3.25\n")
    assert_as_alone(cli, monkeypatch, tmp_path)


def test_numbers_may_be_the_header_of_one_file_where_the_others_have_none(cli, monkeypatch, tmp_path):
    def bare(sales):
        return text(sales[["price", "kilos", "wait"]], header=False)

    write(tmp_path, bare, lambda sales: "0,1,2\n" + bare(sales))
    assert_as_alone(cli, monkeypatch, tmp_path)


def test_words_that_repeat_only_from_file_to_file_label_no_groups(tmp_path):
    write(tmp_path, LAYOUTS["subjects"])
    sources = dict(enumerate(find_sources([str(tmp_path)], batching_of())))
    read = folders.read_like_files(sources, batching_of(), no_progress)
    assert "till" in read[ODD].batches.labels and "patient" not in read[ODD].batches.labels


@pytest.mark.parametrize("kind", ["a word", "numbers for labels", "a total", "a comment"])
def test_a_flaw_in_one_file_is_never_read_along_with_the_others(tmp_path, kind):
    write(tmp_path, odd=ODD_FILES[kind])
    sources = dict(enumerate(find_sources([str(tmp_path)], batching_of())))
    found = folders.read_like_files(sources, batching_of(), no_progress)
    assert ODD not in found or found[ODD].batches.summary.notes


def test_files_that_are_few_large_or_without_a_header_are_read_alone(tmp_path, monkeypatch):
    write(tmp_path, lambda sales: text(sales, header=False))
    assert together(tmp_path) == 0
    write(tmp_path, LAYOUTS["compressed"])
    monkeypatch.setattr(folders, "_MOST_BYTES_EACH", 2000)
    assert (tmp_path / "0.csv").stat().st_size < 2000 and together(tmp_path) == 0
