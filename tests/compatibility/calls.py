"""Calls that programs may have been written against, and an outline of what each gives.

To store a release's baselines and outlines, once the tests pass:

    python tests/compatibility/calls.py tests/compatibility/VERSION
"""

import csv
import dataclasses
import io
import json
import os
import shlex
import shutil
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import typer.main

import ellipcli
from ellipcli.cli.main import app

HERE = Path(__file__).parent
DATA = HERE.parent / "data"
OUTLINES = HERE / "outlines.jsonl"
_METHODS = "omnibus ajne-gine mpq schott koltchinskii-sakhanenko huffer-park pseudo-gaussian skew-optimal".split()  # noqa: SIM905
_SKEWED, _PAIR, _EIGHT = (f"reference/{name}.csv" for name in ("skewed_p5_n50", "normal_p2_n40", "cross_p8_n122"))
_SIMULATED = {
    "many.parquet": "t:5 --p 3 --n 120 --batches 4 --plant banana:1.2 --plant-at 2",
    "long.csv": "skew-t --p 3 --n 700 --mix",
    "huge.parquet": "t --p 3 --n 31000",
    "wide.csv": "heavy-column --p 24 --n 96",
    "unit.csv": "angular-gaussian --p 3 --n 40 --mix",
    "rounded.csv": "normal --p 2 --n 200 --decimals 0",
    "dependent.csv": "t --p 3 --n 400 --process ar:0.6",
    "walk.csv": "normal --p 2 --n 200 --process walk --location 100",
    "worse.parquet": "t:5 --p 3 --n 120 --batches 5 --plant banana:1.2 --plant-at 3 --seed 1",
    "bent.parquet": "t:5 --p 3 --n 120 --batches 3 --plant banana:3 --plant-at 1 --seed 2",
    "takings.csv": "t:8 --p 4 --n 2880 --mix --location 50 --decimals 2",
}
# The baselines in each release's folder, and the calls that wrote them.
BASELINES = {
    "keys.json": "many.parquet --draws 199",
    "days.json": "monday.csv --every day --exclude x4 --draws 199",
    "shops.json": "good_sales.csv --by shop --every day --draws 99",
}
_DAYS = "--every day --exclude x4 --draws 199"
_BROKEN_DAYS = f"broken.csv {_DAYS} --baseline 0.3.0/days.json"
_BENT_KEYS = "bent.parquet --baseline 0.3.0/keys.json --draws 199"
_BY_SHOPS = "sales.csv --by shop --every day --baseline 0.4.0/shops.json --last 10 --draws 99"
_BY_HISTORY = "sales.csv --by shop --every day --history 14"
_JSON_TESTS = [
    _SKEWED,
    "inputs/clean.csv --center zero",
    *(f"{_SKEWED} --method {method} --draws 199" for method in _METHODS),
    *(f"{_PAIR} --method {method} --calibration bootstrap --draws 99 --seed 3" for method in _METHODS),
    *(f"{name} --method omnibus --draws 49" for name in ("wide.csv", "rounded.csv", "awkward.csv")),
    f"{_EIGHT} --draws 199",
    f"{_EIGHT} --method ajne-gine --center zero --weights 2,1 --draws 199",
    f"{_SKEWED} --calibration asymptotic",
    f"{_SKEWED} --method ajne-gine --calibration asymptotic",
    f"{_SKEWED} --method ajne-gine --scatter identity --draws 199",
    f"{_SKEWED} --method ajne-gine --scatter sample --draws 99",
    f"{_SKEWED} --method mpq --epsilon 0.2",
    f"{_SKEWED} --method pseudo-gaussian --center zero",
    f"{_SKEWED} --method skew-optimal --score logistic",
    f"{_SKEWED} --method skew-optimal --score power-exponential --score-parameter 0.7",
    f"{_PAIR} --method huffer-park --shells 2 --angles 4 --draws 99",
    f"{_PAIR} --method huffer-park --sectors permutations --draws 99",
    f"{_PAIR} --center 0.1,-0.2 --draws 199",
    "many.parquet --method ajne-gine --scatter matrix.csv --draws 199",
    "many.parquet --draws 199",
    "many.parquet --adjust bh --alpha 0.2 --draws 199 --jobs 1",
    "many.parquet --adjust none --min-effect 5 --draws 199",
    "many.parquet --pool --columns x3,x1 --draws 199",
    "many.parquet --by batch --batch-size 50 --step 35 --exclude x3 --draws 199 --exit-zero",
    "long.csv --draws 199",
    "long.csv --calibration table --draws 49",
    "huge.parquet --draws 49 --seed 2",
    "unit.csv --draws 199",
    "awkward.csv --columns x1,x2,treated,year --draws 99 --method ajne-gine",
    "inputs --draws 99",
    "inputs/german_excel.csv --delimiter semicolon --decimal , --encoding cp1252 --draws 99",
    "inputs/clean.csv --skip-rows 1 --no-header --draws 99",
    "inputs/missing.csv --missing error",
    "inputs/constant.csv",
    "nowhere.csv",
    "inputs/clean.csv --method mpq --center zero",
    "inputs/clean.csv --alpha 2",
    *(f"{name} --draws 99" for name in ("wide.csv", "rounded.csv", "awkward.csv", "dependent.csv", "walk.csv")),
    "artefacts --draws 49",
    "exports --draws 49",
    "exports/two_tables.csv --table all --draws 49",
    "dependent.csv --dependence serial --group-size 2 --rounding dither --intervals --tails --draws 99",
    "walk.csv --transform log-returns --batch-size 60 --step 50 --draws 99",
    "monday.csv --every day --transform diff --na-values 0,ERR --draws 99",
    "monday.csv --batch-size 100 --time time --draws 99",
    "stacked.csv --names-from series --values-from level --every day --date-order dmy --draws 99",
    "worse.parquet --baseline 0.2.0/keys.json --draws 199",
    "tuesday.csv --config 0.2.0/ellipcli.toml",
    "tuesday.csv --config 0.2.0/ellipcli.toml --alpha 0.01 --no-tails --adjust none",
    "many.parquet --save-baseline saved.json --draws 199",
    _BROKEN_DAYS,
    *(f"{_BROKEN_DAYS} --watch {aspects}" for aspects in ("all", "center,rows", "shape,missing --last 2")),
    f"{_BROKEN_DAYS} --watch all --tolerance 0.2 --adjust bh --intervals --tails",
    f"tuesday.csv {_DAYS} --baseline 0.3.0/days.json --watch all --last 1",
    f"tuesday.csv {_DAYS} --baseline 0.2.0/days.json --watch all",
    "tuesday.csv --batch-size 64 --exclude x4 --baseline 0.3.0/days.json --watch all --draws 199",
    _BENT_KEYS,
    f"{_BENT_KEYS} --watch all",
    f"{_BENT_KEYS} --watch shape,outliers --tolerance 0 --min-effect 0.5 --adjust none",
    "worse.parquet --baseline 0.3.0/keys.json --watch all --draws 199",
    "many.parquet --batch-size 50 --last 1 --draws 199",
    *(f"{name} --family normal --draws 199" for name in (_SKEWED, _PAIR, "many.parquet", "rounded.csv")),
    "dependent.csv --family normal --tails --draws 99",
    f"{_SKEWED} --family normal --min-effect 1",
    "long.csv --subsample 200 --draws 199",
    "long.csv --subsample 200 --method ajne-gine --columns x1,x2 --draws 199",
    f"{_BY_SHOPS} --watch all",
    f"{_BY_SHOPS} --watch all,-rows,-center:x1,-distance:x2 --max-age 9999w --last 5",
    f"broken.csv {_DAYS} --baseline 0.4.0/days.json --watch all",
    "bent.parquet --baseline 0.4.0/keys.json --watch all --draws 199",
    _BY_HISTORY,
    f"{_BY_HISTORY} --last 1",
    "sales.csv --batch-size 240 --history 6 --watch center,labels,distance --tolerance 0.5",
    *(f"{_SKEWED} --family normal --columns {names} --draws 199" for names in ("x1", "x2")),
    "sales.csv --by shop --every day --baseline 0.5.0/shops.json --last 10 --draws 99",
    f"broken.csv {_DAYS} --baseline 0.5.0/days.json",
    "bent.parquet --baseline 0.5.0/keys.json --watch shape --draws 199",
    f"{_BY_HISTORY} --last 1 --since 2025-01-28",
    "good_sales.csv --columns x1,x2,x3 --within shop,till --family normal --tails --draws 99",
    "many.parquet --pool --dependence batch --draws 99",
]
COMMANDS = [
    *(f"test {flags} --format json" for flags in _JSON_TESTS),
    *(f"test many.parquet inputs/labels.csv --draws 199 --format {name}" for name in ("csv", "junit", "table", "html")),
    *(f"test tuesday.csv --config 0.2.0/ellipcli.toml --format {name}" for name in ("csv", "junit", "markdown")),
    *(f"test {_BROKEN_DAYS} --watch all --format {name}" for name in ("csv", "junit", "markdown", "table", "html")),
    f"test {_BENT_KEYS} --watch all --format junit --jenkins",
    f"test {_BY_HISTORY} --last 2 --format csv",
    "test sales.csv --batch-size 30 --history 6 --last 1 --rows-output rows.csv",
    f"test {_SKEWED} --family normal --draws 199 --format csv",
    "test walk.csv --transform diff --batch-size 20 --step 90 --draws 99 --rows-output rows.csv",
    "test inputs/clean.csv --method schott --quiet --format csv",
    "null-table --p 2,3 --n 20,70 --center estimate,zero --draws 199 --format json",
    "null-table --p 3 --n 60 --scatter identity --calibration table --draws 199 --seed 1 --format csv",
    "null-table --family normal --p 2 --n 30 --draws 199 --format json",
    "simulate clayton --n 4 --batches 2 --columns a,b --scale 2,3 --location 1 --decimals 3 --seed 5",
    "simulate stress:0.5 --p 3 --n 5 --mix",
    "power --method omnibus,mpq --law t,banana --p 2 --n 30 --batches 50 --draws 199 --format json",
    "power --method ajne-gine --center zero --law cross --p 2 --n 20,30 --batches 50 --draws 99 --format csv",
    "cache list",
    "cache path",
    "cache clear --cache-dir empty",
    "--version",
]
API_CALLS = [
    *(f"check(skewed, method={method!r}, draws=199)" for method in _METHODS),
    "check(skewed.to_numpy())",
    "check(skewed.values.tolist(), columns=[0, 3], center=[0.1, 0], alpha=0.5, seed=1, draws=99, jobs=1)",
    "check(skewed, method=None, center=None, draws=None, seed=None, jobs=2.0, scheduler=None, cache_dir=None)",
    "check(skewed, center=pd.Series([0.1, 0, 0, 0, 0]), exclude=[], missing='error', min_effect=0.1, draws=99)",
    "check(skewed, method='ajne-gine', scatter=skewed.cov().iloc[::-1, ::-1], weights=np.array([1, 3]), draws=99)",
    "check(skewed, method='ajne-gine', scatter=np.eye(5), calibration='asymptotic', all_pairs=True)",
    "check(skewed.assign(k=1.0))",
    "check(skewed, columns='nothing')",
    "check(skewed, draws=1)",
    "check(skewed, metod='mpq')",
    "check_groups(many, 'batch', draws=199)",
    "check_groups(many.set_index('batch'), by=['batch'], batch_size=50, step=70, adjust='bh', method='mpq')",
    "check_groups(many[:123], draws=199)",
    "check(pd.read_csv('dependent.csv'), intervals=True, tails=True, draws=99)",
    "check(pd.read_csv('walk.csv'), transform='returns', time='time', draws=99)",
    "check(pd.read_csv('awkward.csv'), dependence='none', rounding='ignore', group_size='none', na_values=[-9999])",
    "check_groups(pd.read_csv('monday.csv'), every='day', draws=99)",
    "check_groups(many.drop(columns='batch').to_numpy().reshape(4, 120, 3), draws=99)",
    "check(skewed, family='normal', draws=199)",
    "check(pd.read_csv('long.csv'), subsample=200, draws=199)",
    "check(many[120:240].drop(columns='batch') * [1, 9, 1], baseline='0.3.0/keys.json', watch='all', draws=199)",
    "check_groups(many, 'batch', baseline=Baseline.load('0.3.0/keys.json'), watch=['spread', 'shape'], draws=199)",
    "check_groups(pd.read_csv('broken.csv'), every='day', last=3, watch='all', draws=199, "
    "baseline=accept(pd.read_csv('monday.csv'), every='day', draws=199))",
    "check_groups(pd.read_csv('sales.csv'), 'shop', every='day', history=7, last=2, max_age='9999w')",
    "check(many, within='batch', family='normal', tails=True, draws=99)",
    "check_groups(pd.read_csv('sales.csv'), every='day', history=8, since='2025-01-10', last=2)",
    "accept(pd.read_csv('monday.csv'), draws=99).columns",
    "tyler(skewed, normalize='determinant')",
    "tyler(skewed)",
    "tyler(skewed.to_numpy(), center='zero')",
    "tyler(pd.read_csv('awkward.csv'))",
]


def lay_out(folder):
    """Write the files that the calls read."""
    for name in ("inputs", "reference", "artefacts", "exports"):
        # The releases passed these formats over in a folder. The changelog has the upgrade step.
        shutil.copytree(DATA / name, folder / name, ignore=shutil.ignore_patterns("*.jsonl", "*.arff"))
    for release in HERE.glob("[0-9]*"):
        shutil.copytree(release, folder / release.name)
    for name, flags in _SIMULATED.items():
        assert run(["simulate", *flags.split(), "-o", str(folder / name)])[0] == 0
    (folder / "matrix.csv").write_text("x3,x1,x2\n2,0,0.5\n0,1,0\n0.5,0,3\n")
    # All that the default would repair or skip, which a named method must still test as it is.
    awkward = pd.read_csv(folder / "long.csv")[:120].rolling(6, min_periods=1).mean()
    awkward.loc[::15, "x2"] = -9999
    row = np.arange(120)
    dates = pd.date_range("2020-01-01", periods=120)
    awkward.assign(date=dates, year=2000 + row // 12, treated=row * 7 % 11 % 2).to_csv(
        folder / "awkward.csv", index=False
    )
    readings = pd.read_csv(folder / "long.csv")[:576].round(4)
    readings = readings.assign(
        x4=readings.x1.to_numpy()[::-1], time=pd.date_range("2025-01-06", periods=576, freq="15min")
    )
    readings[:384].to_csv(folder / "monday.csv", index=False)
    readings[384:].to_csv(folder / "tuesday.csv", index=False)
    _with_a_fault_a_day(readings).to_csv(folder / "broken.csv", index=False)
    stacked = readings[:192].melt("time", var_name="series", value_name="level")
    stacked.to_csv(folder / "stacked.csv", index=False, date_format="%d/%m/%Y %H:%M")
    sales = _sales(pd.read_csv(folder / "takings.csv"))
    sales[: 14 * 120].to_csv(folder / "good_sales.csv", index=False)
    _with_faulty_sales(sales).to_csv(folder / "sales.csv", index=False)


def _sales(numbers):
    """Two shops for 24 days, with a label, a flag, a text, a constant and a column that is mostly 0."""
    row = np.arange(len(numbers))
    return numbers.assign(
        x4=numbers.x4.where(row % 7 == 0, 0),
        rate=0.2,
        time=pd.date_range("2025-01-06", periods=len(row), freq="12min"),
        shop=np.where(row % 2, "east", "west"),
        till=np.array(["a", "a", "b", "c", "a"])[row % 5],
        card=np.where(row % 11 < 8, 1, 0),
        receipt=[f"R{number}" for number in row],
    )


def _with_faulty_sales(sales):
    """From the sixteenth day on, each has its own fault."""
    faulty, (day, row) = sales.copy(), np.divmod(np.arange(len(sales)), 120)
    faulty.loc[(day == 15) & (row % 3 == 0), "till"] = "d"
    faulty.loc[day == 16, "card"] = 0
    faulty.loc[day == 17, "x3"] = faulty.x1 * 2
    faulty.loc[(day == 18) & (row == 5), "x2"] = 9e6
    faulty.loc[(day == 19) & (row < 8), "x1"] += 25
    faulty.loc[day == 20, "rate"] = 0.25
    faulty.loc[day >= 22, "x1"] += 30
    return faulty[~((day == 21) & (faulty.shop == "east"))]


def _with_a_fault_a_day(readings):
    """The first of the six days is left as it is, and the last is cut short."""
    broken, (day, row) = readings.copy(), np.divmod(np.arange(len(readings)), 96)
    broken.loc[day == 1, "x1"] = 10 * broken.x1 + 50
    broken.loc[(day == 2) & (row % 3 == 0), "x2"] = np.nan
    broken.loc[day == 3, "x3"] = 1.5
    broken.loc[(day == 4) & (row % 12 == 0), "x2"] += 200
    return broken[:-76]


def run(arguments):
    out, err = io.TextIOWrapper(io.BytesIO()), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        try:
            app(arguments, prog_name="ellipcli")
        except SystemExit as ending:
            out.flush()
            return int(ending.code), out.buffer.getvalue().decode()


def command_output(command):
    code, out = run(shlex.split(command))
    if out and "--format json" in command:
        return {"code": code, "json": json.loads(out)}
    if "--rows-output" in command:
        out = Path("rows.csv").read_text()
    if "--format csv" in command or "--rows-output" in command or command.startswith("simulate"):
        header, *rows = csv.reader(io.StringIO(out))
        return {
            "code": code,
            "header": header,
            "rows": [dict(zip(header, map(_number, row), strict=True)) for row in rows],
        }
    if "--format junit" in command:
        suite = ElementTree.fromstring(out).find("testsuite")
        cases = [case.attrib | {"holds": [part.tag for part in case]} for case in suite.iter("testcase")]
        settings = {entry.get("name"): entry.get("value") for entry in suite.iter("property")}
        return {"code": code, "suite": suite.attrib, "settings": settings, "cases": cases}
    return {"code": code, "prints": bool(out)}


def api_output(call):
    data = {"skewed": pd.read_csv(_SKEWED), "many": pd.read_parquet("many.parquet"), "np": np, "pd": pd}
    try:
        return _plain(eval(call, data | {name: getattr(ellipcli, name) for name in ellipcli.__all__}))
    except (ellipcli.EllipcliError, TypeError) as error:
        return {"raises": {kind.__name__: True for kind in type(error).__mro__}}


def flags_of(command=None, name="ellipcli"):
    command = command or typer.main.get_command(app)
    found = {f"{name} {flag}": True for p in command.params for flag in p.opts + p.secondary_opts if flag[0] == "-"}
    for child_name, child in getattr(command, "commands", {}).items():
        found |= flags_of(child, f"{name} {child_name}")
    return found


def _number(cell):
    if cell.startswith("[{"):  # the column `changes` holds JSON
        return json.loads(cell)
    try:
        return float(cell)
    except ValueError:
        return cell or None


def _plain(value):
    if dataclasses.is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, pd.DataFrame):
        rows = json.loads(value.to_json(orient="records", double_precision=15))
        return {
            "header": list(value.columns),
            "rows": rows,
            "index": value.index.tolist(),
            "attrs": _plain(value.attrs),
        }
    if isinstance(value, dict):
        return {name: _plain(item) for name, item in value.items()}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return value.tolist() if isinstance(value, np.ndarray) else value


OUTPUTS = (
    dict.fromkeys(COMMANDS, command_output) | dict.fromkeys(API_CALLS, api_output) | {"flags": lambda _: flags_of()}
)


def outline(output):
    """What a program may rely on: the fields with their types, the columns' order, and the verdicts that are clear.

    A verdict that a better test might turn is None, and so is the exit code that it leads to.
    """
    verdicts = list(map(_clear_verdict, records_with_verdicts(output)))
    parts = output if isinstance(output, dict) else {}
    is_in_doubt = None in verdicts and parts.get("code") in (0, 1)
    code = None if is_in_doubt else parts.get("code")
    return {"code": code, "header": parts.get("header", []), "verdicts": verdicts, "types": _types([output])}


def records_with_verdicts(node):
    if isinstance(node, dict) and "verdict" in node:
        yield node
    elif isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from records_with_verdicts(child)


def _clear_verdict(record):
    p_values = [record.get(name) for name in ("p_adjusted", "pvalue", "baseline_p_adjusted")]
    p_values.append((record.get("baseline") or {}).get("p_adjusted"))
    return None if any(0.001 < (p_value or 0) < 0.5 for p_value in p_values) else record["verdict"]


def _types(values):
    """The type that these values share: a name, a list of one type, an object of types, or None if all are null."""
    if not (values := [value for value in values if value is not None]):
        return None
    if all(isinstance(value, dict) for value in values):
        names = dict.fromkeys(name for value in values for name in value)
        return {name: _types([value.get(name) for value in values]) for name in names}
    if all(isinstance(value, list) for value in values):
        return [_types([item for value in values for item in value])]
    return "|".join(sorted({type(value).__name__ for value in values}))


def store_release(folder):
    folder.mkdir(exist_ok=True)
    with open(OUTLINES, "w") as stream, tempfile.TemporaryDirectory() as workplace:
        os.chdir(workplace)
        os.environ["ELLIPCLI_CACHE_DIR"] = "cache"
        lay_out(Path())
        for name, flags in BASELINES.items():
            assert run(["test", *flags.split(), "--save-baseline", str(folder / name)])[0] == 0
        shutil.copytree(folder, folder.name, dirs_exist_ok=True)
        for call, output in OUTPUTS.items():
            print(json.dumps([call, outline(output(call))], separators=(",", ":")), file=stream)


if __name__ == "__main__":
    store_release(Path(sys.argv[1]).resolve())
