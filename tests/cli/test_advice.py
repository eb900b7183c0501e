"""Advice works: each flag that a complaint names is passed, and the complaint must go and not come back."""

import ast
import re
import shlex

import numpy as np
import pandas as pd
import pytest

from tests.helpers import FAULTS, ROOT, draw

X, Y, Z = draw("normal", 3, 400)[0].T
DAYS = pd.date_range("2020-01-01", periods=400)
CLEAN = pd.DataFrame({"x": X, "y": Y, "z": Z})
SERIES = pd.DataFrame(draw("normal", 3, 400, process="ar:0.9")[0], columns=["x", "y", "z"])
PRICES = np.exp(CLEAN.cumsum() / 50).assign(date=DAYS)
LONG = PRICES.melt("date", var_name="ticker", value_name="close")
TWO_VENUES = pd.concat([LONG.assign(venue="a"), LONG.assign(venue="b")])
LONG_FLAGS = {"--names-from": None, "--values-from": None}
AMBIGUOUS_DATES = [f"0{1 + row // 50}/0{1 + row % 50 // 25}/2020" for row in range(400)]
DECIMAL_COMMAS = [f"{50 + z:.3f}".replace(".", ",") for z in Z]
SOME = np.arange(400) % 4 == 0
RETURNS = "--transform log-returns"


def with_cell(frame, value, row=30):
    frame = frame.astype({"z": object})
    frame.loc[row, "z"] = value
    return frame


# The words of a complaint; the data and the flags that get it; and the user's own values for the flags that it names
# without one. A flag that stands there as None is named as the cause, not as a cure.
CASES = [
    ("is not a number", with_cell(CLEAN, "ERR?"), "", {"--na-values": "ERR?"}),
    ("has text beside the number", CLEAN.assign(z=[f"{z:.2f} mm" for z in Z]), "", {}),
    ("may be a measurement", CLEAN.assign(w=[f"{abs(z) * 9:.0f} kg" for z in Z]), "", {}),
    ("was skipped as labels", CLEAN.assign(w=[f"{abs(z) * 90:.0f}-" for z in Z]), "", {"--columns": "x,y,w"}),
    ("may have decimals or thousands", (CLEAN * 30).astype(int).assign(z=DECIMAL_COMMAS), "", {}),
    ("is not positive", with_cell(PRICES, 0), RETURNS, {"--transform log-returns": None}),
    ("taken for a missing value", CLEAN.assign(z=np.where(SOME, -999, Z)), "", {}),
    ("if it marks a missing value", CLEAN.assign(z=np.where(SOME, -999, Z)), "--method omnibus", {}),
    ("a pile of one value", CLEAN.assign(z=np.where(SOME, 0, Z + 9)), "", {}),
    ("a pile of one value", CLEAN.assign(z=np.where(SOME, 2.37, Z)), "", {}),
    ("is missing in", CLEAN.assign(z=np.where(SOME, Z, np.nan)), "", {}),
    ("drop such rows", with_cell(CLEAN, np.nan), "--missing error", {}),
    ("constant", CLEAN.assign(z=1.5), "", {}),
    ("collinear columns", CLEAN.assign(z=X + Y), "", {}),
    ("too many rows share one value", CLEAN.assign(z=np.where(SOME, Z, 0.37)), "", {}),
    ("few distinct values", CLEAN.assign(z=np.arange(400) ** 2 % 7 * 1.5), "", {"--by": "z"}),
    ("has two values", CLEAN.assign(x=X + 4 * SOME, z=np.where(SOME, 1, 2)), "", {}),
    ("many rows share one value", CLEAN.assign(z=Z.round()), "--rounding ignore", {"--exclude": "z"}),
    ("serially dependent", SERIES, "--method omnibus", {}),
    ("hangs on a guess", SERIES, "", {}),
    ("hangs on a guess", CLEAN.assign(z=np.where(np.arange(400) % 37, Z, 99)), "--family normal", {}),
    ("hangs on a guess", pd.DataFrame({"k": [*"a" * 399, "Total"], "x": X, "z": [*Z[1:], 30]}), "--family normal", {}),
    ("the rows drift", PRICES, "", {}),
    ("too few rows", CLEAN, "--batch-size 5", {"--batch-size": "50", "--columns": "x,y", "--pool": None}),
    ("no run of rows is that long", CLEAN, "--batch-size 500 --step 10", {"--batch-size": "50"}),
    ("not centred on the given centre", CLEAN + 3, "--center zero", {}),
    ("one distance from the centre", 5 * CLEAN.div(np.linalg.norm(CLEAN, axis=1), axis=0), "", {}),
    ("the limit law needs", pd.DataFrame(draw("normal", 6, 30)[0]).add_prefix("c"), "--method schott", {}),
    ("as a summary", pd.concat([CLEAN.assign(k="a"), CLEAN.sum().to_frame().T.assign(k="Total")]), "", {}),
    ("needs one time column", PRICES.assign(due=DAYS[::-1]), RETURNS, {"--time": "date", RETURNS: None}),
    ("the day or the month first", CLEAN.assign(date=AMBIGUOUS_DATES), "--every month", {}),
    ("mean nothing", LONG.assign(size=np.exp(np.tile(X, 3))), RETURNS, {"--by": "ticker", **LONG_FLAGS, RETURNS: None}),
    ("Remove the repeats", TWO_VENUES, f"--names-from ticker --values-from close {RETURNS}", {"--by": "venue"}),
    ("no stored values", FAULTS / "advice" / "formulas.xlsx", "", {}),
    ("the sheet hides `helper`", FAULTS / "formats" / "hidden_column.xlsx", "", {}),
]  # fmt: skip
FLAG = re.compile(
    r"(?<![\w-])--[a-z-]+(?: (?!(?:and|or|if|is|says|the|to|with|needs|unless|smaller)\b|--|\()\S+?(?=[,;)]?(?: |$)))?"
)


def complaints(outcome):
    if not outcome.out:
        return outcome.err.splitlines()
    report = outcome.report
    texts = [
        text for source in report["inputs"] for text in (*source["warnings"], *source["notes"], source.get("error"))
    ]
    for batch in report["batches"]:
        texts += [*batch["warnings"], batch["reason"] if batch["verdict"] == "untested" else None]
    return list(filter(None, texts))


def cures_in(complaint, own_values):
    """Flags that stand side by side make one cure."""
    cures, last_end = [], None
    for found in FLAG.finditer(complaint):
        value = own_values.get(found[0], "")
        if value is not None:
            words = [*shlex.split(found[0]), *([value] if value else [])]
            cures.append(cures.pop() + words if found.start() - 1 == last_end else words)
            last_end = found.end()
    return cures


@pytest.mark.parametrize(("words", "data", "flags", "own_values"), CASES, ids=[case[0] for case in CASES])
def test_following_the_advice_ends_the_complaint(check_file, tmp_path, words, data, flags, own_values):
    if isinstance(data, pd.DataFrame):
        data.to_csv(tmp_path / "data.csv", index=False)
        data = tmp_path / "data.csv"

    def after(*cures):
        return complaints(check_file(data, "--draws", 199, *flags.split(), *(word for cure in cures for word in cure)))

    complaint = next(text for text in after() if words in text)
    cures = cures_in(complaint, own_values)
    assert cures
    for cure in cures:
        remaining = after(cure)
        assert not [text for text in remaining if words in text or re.search("No such option|requires an arg", text)]
        further = {tuple(other) for text in remaining for other in cures_in(text, own_values) if len(other) > 1}
        for other in sorted(further):
            assert not [text for text in after(cure, other) if words in text], (cure, other)


def test_changes_that_drift_are_not_sent_to_take_changes(check_file, tmp_path):
    CLEAN.cumsum().cumsum().assign(date=DAYS).to_csv(tmp_path / "data.csv", index=False)
    reason = check_file(tmp_path / "data.csv", "--transform", "diff").batch["reason"]
    assert "drift even as changes" in reason and "--transform" not in reason


def test_prices_that_did_not_move_are_named_with_a_cure_that_works(check_file, tmp_path):
    path, flags = FAULTS / "advice" / "filled_weekends.csv", (*RETURNS.split(), "--draws", 199)
    (complaint,) = check_file(path, *flags).batch["warnings"]
    assert "did not move" in complaint and "remove those rows" in complaint and "--na-values" not in complaint
    frame = pd.read_csv(path)
    frame[frame["AAA"].diff() != 0].to_csv(tmp_path / "cured.csv", index=False)
    cured = check_file(tmp_path / "cured.csv", *flags)
    assert cured.code == 0 and not cured.batch["warnings"]


def test_series_whose_times_never_match_are_told_so(check_file, tmp_path):
    path = FAULTS / "advice" / "three_exchanges.csv"
    flags = ("--names-from", "ticker", "--values-from", "close", *RETURNS.split(), "--draws", 199)
    assert "never match" in check_file(path, *flags).err
    frame = pd.read_csv(path)
    frame.iloc[:, 0] = frame.iloc[:, 0].str[:10]
    frame.to_csv(tmp_path / "cured.csv", index=False)
    assert check_file(tmp_path / "cured.csv", *flags).batch["p"] == 3


def test_every_flag_that_a_message_names_exists(cli):
    known = set(re.findall("--[a-z-]+", " ".join(cli(name, "--help").out for name in ("test", "simulate", "power"))))
    for package in ("reading", "preparing", "analysis", "calibration", "methods", "streaming", "reports"):
        for path in (ROOT / "ellipcli" / package).rglob("*.py"):
            texts = (node.value for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Constant))
            named = {flag for text in texts for flag in re.findall(r"(?<![\w-])--[a-z][a-z-]+", str(text))}
            assert named <= known, path
