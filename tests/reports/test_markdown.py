import re

import pytest
from markdown_it import MarkdownIt

import ellipcli
from tests.helpers import SAMPLES, draw, frame_of, save

MARKUP = [
    "a|b",
    "`x` **y** `",
    "<img src=x>",
    "[a](b) ![c](d)",
    "one\n# two",
    "@all #12 www.example.org",
    "_a_ ~~b~~\\",
]


def test_users_text_stays_text(cli, tmp_path):
    frame = frame_of(draw("banana:1", 3, 200, len(MARKUP)))
    frame["batch"] = [MARKUP[number] for number in frame.batch]
    frame = frame.rename(columns={"x1": "`<b>*x*|`[y](z)", "x2": "<i>`"}).assign(**{"**note** @all": "text"})
    text = cli("test", save(frame, tmp_path / "*data*.parquet"), "--format", "markdown").out
    blocks = MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(text)
    pieces = [piece for block in blocks for piece in block.children or []]
    assert {piece.type for piece in pieces} == {"text", "code_inline", "strong_open", "strong_close"}
    strong = {pieces[place + 1].content for place, piece in enumerate(pieces) if piece.type == "strong_open"}
    assert strong == {"Columns:", "Skipped:", "Method:", "reject"}
    assert {label.replace("\n", "\\n") for label in MARKUP} <= {p.content for p in pieces if p.type == "code_inline"}
    assert not any("@" in piece.content for piece in pieces if piece.type == "text")
    assert [block.type for block in blocks].count("td_open") == 7 * len(MARKUP)


def test_it_agrees_with_the_json_report(check_file, tmp_path):
    batches = check_file(SAMPLES / "sensors.csv", "-o", tmp_path / "report.md").batches
    text = (tmp_path / "report.md").read_text()
    assert text.startswith("## REJECT") and "12 batches: 11 passed, 1 rejected" in text
    (line,) = [line for line in text.splitlines() if "**reject**" in line]
    assert "`batch 7`" in line and batches[6]["reason"] in line and f"{batches[6]['effect_size']:.2f}" in line


@pytest.mark.parametrize("suffix", ["txt", "md", "html"])
def test_every_format_shows_the_p_value_that_decided_against_a_baseline(cli, check_file, tmp_path, suffix):
    pytest.importorskip("matplotlib")
    frames = frame_of(draw("banana:1", 2, 400, 6)).groupby(lambda row: row < 1200)
    new, old = (save(frame.assign(batch=frame.batch % 3), tmp_path / f"{is_old}.csv") for is_old, frame in frames)
    cli("test", old, "--save-baseline", tmp_path / "b.json", "--draws", 199)
    plotted = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            "ellipcli.reports.html_figures.timeline", lambda report, values, width: plotted.append(values) or ""
        )
        batches = check_file(
            new,
            "--baseline",
            tmp_path / "b.json",
            "--watch",
            "shape",
            "--draws",
            199,
            "-o",
            path := tmp_path / f"r.{suffix}",
        ).batches
    deciding = [batch["baseline"]["p_adjusted"] for batch in batches]
    assert max(batch["p_adjusted"] for batch in batches) < 0.01 and min(deciding) > 0.05
    shown = re.sub(r"<[^<>]*>|[|\\]", " ", path.read_text())
    assert "Changed? p" in shown
    for batch, p_value in zip(batches, deciding, strict=True):
        assert re.search(rf"batch {batch['batch'].split()[-1]}`?\s+\w+\s+400\s+{p_value:.3g}\s", shown)
    assert [values.tolist() for values in plotted] == [deciding] * (2 if suffix == "html" else 0)


def test_a_paper_gets_the_test_its_version_its_figures_and_its_repairs(cli, check_file):
    call = (
        SAMPLES / "harvest.csv",
        "--within",
        "variety",
        "--family",
        "normal",
        "--rounding",
        "dither",
        "--draws",
        199,
    )
    batch, text = check_file(*call).batch, cli("test", *call, "--format", "markdown").out
    cited = text.partition("### To cite")[2].partition("###")[0]
    assert f"within the groups of `variety` was tested with ellipcli {ellipcli.__version__}" in cited
    assert f"was rejected: n = 72, statistic {batch['statistic']:.4g}, p = {batch['p_value']:.3g}" in cited
    assert "Repair: dithered" in cited and "--rounding" not in cited
    box = batch["box_m"]
    assert f"| 12 | {box['statistic']:.2f} | {box['chi_square']:.2f} | 66 |" in cited
    assert len(batch["mardia_by_group"]) == 12
    for own in batch["mardia_by_group"]:
        assert f"| `{own['group']}` | 6 | {own['mardia']['chi_square']:.2f} | 10 |" in cited


def test_every_batch_has_mardias_figures_and_a_run_with_no_repair_says_so(cli, tmp_path):
    call = ("test", save(frame_of(draw("normal", 2, 30, 45)), tmp_path / "data.csv"), "--family", "normal")
    cited = cli(*call, "--draws", 99, "--format", "markdown").out.partition("### To cite")[2]
    assert re.findall(r"`batch (\d+)` \| 30 ", cited) == list(map(str, range(45))) and "No repair was made." in cited
