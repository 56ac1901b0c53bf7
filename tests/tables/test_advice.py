"""Law 9: each message that offers a flag is met on a file that calls for it, and followed."""

import ast
import io
import re
import shlex
from datetime import date

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from sound_tables import as_csv, read_text
from support import ROOT, flat, following

X = [61.2, 58.9, 66.4, 55.1, 63.8, 59.7, 70.3, 57.2, 64.9, 62.6]
Y = [44.1, 47.5, 41.9, 50.2, 45.8, 39.6, 48.4, 43.3, 46.7, 52.5]
RUNS = [0] * 7 + [1] * 3
LEVELS = [40, 45, 50, 45, 50, 55, 50, 45, 40, 45, 50, 45, 50, 55, 60, 55]
BROKE = np.r_[np.diff(LEVELS) < 0, True].astype(int).tolist()
STARTS = [date(2011, 1 + k, 2 + k) for k in range(10)]
DAYS = [(start.replace(year=2013) - start).days for start in STARTS]
LOTS = np.repeat(list("abcd"), 10)
BY_LOT = np.concatenate([np.add(X, 30 * k) for k in (2, 0, 3, 1)])
AGES = [100, 200, 300, 400]
INF = np.inf


def exact(values):
    return [(value, value) for value in values]


def running(values, marks):
    return [(v, INF if mark else v) for v, mark in zip(values, marks, strict=True)]


def tried(levels, failures, units):
    return [
        ends
        for level, failed, n in zip(levels, failures, units, strict=True)
        for ends in [(0, level)] * failed + [(level, INF)] * (n - failed)
    ]


def status(*words, name="state"):
    """Seven units have the first word, and the last three have the others."""
    return as_csv({"t": X, name: [words[0]] * 7 + list(np.resize(words[1:], 3))})


def lines(*rows, mark=","):
    return "".join(mark.join(map(str, row)) + "\n" for row in rows)


def two_sheets():
    book, content = openpyxl.Workbook(), io.BytesIO()
    for sheet, values in ((book.active, Y), (book.create_sheet("new"), X)):
        for value in ["t", *values]:
            sheet.append([value])
    book.save(content)
    return content.getvalue()


T, PAIR = "--column t", as_csv({"R": X, "S": Y})
LIFE, BOTH = [running(X, RUNS)], [exact(X), exact(Y)]
THREE_CODES = [[*exact(X[:7]), (X[7], INF), (0, X[8]), (X[9], INF)]]
COUNTED = f"{T} --failures failed --at-risk units"
READ_OUTS = [[(0, 100)] + [(100, 200)] * 2 + [(200, INF)] * 7]
SHORT = as_csv({"a": X, "b": [*Y[:7], "", "", ""]})
DATED = {
    "in": [f"{day:%d/%m/%Y}" for day in STARTS],
    "out": [f"{day.replace(year=2013):%d/%m/%Y}" for day in STARTS],
}
ISO = as_csv({"in": STARTS, "out": [day.replace(year=2013) for day in STARTS]})

# A file, a first try, what a user who knows the file takes from the advice, and its units.
# A flag after "not" is left out, as the advice says.
CASES = [
    (as_csv(DATED), "--column out --since in", "--date-order dmy", [exact(DAYS)]),
    (ISO, "", "--column out --since in", [exact(DAYS)]),
    (ISO, "--column out", "--since in", [exact(DAYS)]),
    (
        lines(*[[f"{x:.1f}".replace(".", ",")] for x in X]),
        "",
        "--decimal comma",
        [exact(X)],
    ),
    (
        lines(["t"], *[[f'"{x:.3f}"'.replace(".", ",")] for x in X]),
        "",
        "--decimal comma",
        [exact(X)],
    ),
    (
        lines(*[[f"{x};1|{y}"] for x, y in zip(X, Y, strict=True)]),
        "--column 1",
        "--delimiter semicolon",
        [exact(X)],
    ),
    (
        lines(*zip("RS", "SR", strict=True), ["a", "b"]),
        "",
        "--delimiter semicolon",
        None,
    ),
    (
        lines(["R", "S"], *zip(X[:9], Y[:9], strict=True), [62, 6, Y[9]]),
        "",
        "--delimiter comma",
        None,
    ),
    (
        lines(["peak load", "no"], *zip(X, Y, strict=True), mark=" "),
        "--column 1",
        "--header-row 0 --rows 2-11",
        [exact(X)],
    ),
    (lines(["R", *X], ["S", *Y]), "", "--transpose", BOTH),
    (
        as_csv({"t °C": X}).encode("cp1252"),
        "--encoding utf-8",
        "--encoding cp1252",
        [exact(X)],
    ),
    (as_csv({"t °C": X}).encode("cp1252"), "", "--encoding cp1252", [exact(X)]),
    (two_sheets(), "", "--sheet new", [exact(X)]),
    (
        lines(["t"], *zip(X[:7]), [], ["t"], *zip(X[7:])),
        "",
        "--rows 2-8",
        [exact(X[:7])],
    ),
    (
        as_csv({"t": X, "lot": ["UD"] * 9 + ["U D"]}),
        f"{T} --where lot=UD",
        "--where lot=UD --where 'lot=U D'",
        [exact(X)],
    ),
    (as_csv({"a": X, "b": Y, "c": DAYS}), "", "--strength a --stress b", BOTH),
    (as_csv({"a": X, "b": Y}), "--require 0.9", "--strength b --stress a", BOTH[::-1]),
    (
        as_csv({"load": X}),
        "--require 0.9 --known-stress 40",
        "--strength load",
        [exact(X)],
    ),
    (SHORT, "", "--strength a --stress b", None),
    (SHORT, "--strength a --stress b", "--unpaired", [exact(X), exact(Y[:7])]),
    (
        as_csv({"R": X, "S": [Y[0], "", *Y[2:]]}),
        "",
        "--drop-missing",
        [exact(np.delete(v, 1)) for v in (X, Y)],
    ),
    (
        lines(["t", 5], *zip(X, Y, strict=True)),
        "--column 1",
        "--header-row 1",
        [exact(X)],
    ),
    (PAIR, "--column R --strength R", "--column R not --strength", [exact(X)]),
    (PAIR, "--values R", "--column R not --values", [exact(X)]),
    (
        as_csv({"kind": [*"x" * 10, *"y" * 10], "a": X + Y, "b": Y + X}),
        "--by kind --strength x --stress y",
        "--values a",
        BOTH,
    ),
    (
        as_csv({"kind": [*"x" * 10, *"y" * 10], "a": X + Y}),
        "--by kind",
        "--strength x --stress y",
        BOTH,
    ),
    (
        as_csv({"R": X, "S": Y, "runout": RUNS}),
        "--strength R --stress S --censored runout",
        "--strength-censored runout not --censored",
        [*LIFE, exact(Y)],
    ),
    (
        as_csv({"R": X, "S": Y, "lot": LOTS[::4]}),
        "--strength-groups lot",
        "--groups lot not --strength-groups",
        BOTH,
    ),
    (
        as_csv({"R": X, "S": Y + Y[:0], "lot": [*LOTS[::4][:7], "", "", ""]})
        .replace(f"{Y[7]},", ",")
        .replace(f"{Y[8]},", ",")
        .replace(f"{Y[9]},", ","),
        "--unpaired --groups lot",
        "--stress-groups lot not --groups",
        [exact(X), exact(Y[:7])],
    ),
    (as_csv({"t": BY_LOT, "lot": LOTS}), T, "--groups lot", [exact(BY_LOT)]),
    (as_csv({"t": BY_LOT, "part": LOTS}), T, "--each part", [exact(BY_LOT)]),
    (
        as_csv({"t": [*X[:3], *[""] * 37], "old": BY_LOT, "part": LOTS}),
        f"{T} --earlier old --each part --unpaired",
        "--where part=a not --each",
        [exact(X[:3])],
    ),
    (status("failed", "running"), T, "--censored state", LIFE),
    (status("P", "Q"), T, "--failed state=P", LIFE),
    (status("P", "Q"), f"{T} --censored state", "--failed state=P", LIFE),
    (
        status(0, 1),
        f"{T} --censored state --failed state",
        "--censored state=1 not --failed",
        LIFE,
    ),
    (status(1, 0), f"{T} --censored state", "--failed state=1", LIFE),
    (
        status(1, 0, name="failed"),
        f"{T} --censored failed",
        "--censored failed=0",
        LIFE,
    ),
    (
        status("crack", "running", "runing"),
        f"{T} --censored state=running",
        "--censored state=running --censored state=runing",
        LIFE,
    ),
    (status(0, 1, -1), f"{T} --censored state=1", "--below state=-1", THREE_CODES),
    (status(0, 1, -1), f"{T} --below state=-1", "--censored state=1", THREE_CODES),
    (
        status("exact", "right", "left"),
        f"{T} --failed state=exact",
        "--censored state not --failed",
        THREE_CODES,
    ),
    (
        status("P", "Q"),
        f"{T} --below state",
        "--below state=Q",
        [[*exact(X[:7]), *((0, x) for x in X[7:])]],
    ),
    (
        as_csv({"t": [*X, 50, 50], "censored": [0] * 10 + [1, 1]}),
        f"{T} --censored censored",
        "--below censored not --censored",
        [[*exact(X), (0, 50), (0, 50)]],
    ),
    (
        as_csv({"t": LEVELS, "broke": BROKE}),
        f"{T} --failed broke",
        "--pass-fail",
        [tried(LEVELS, BROKE, [1] * 16)],
    ),
    (
        as_csv({"t": X, "qty": [1, 3] * 5}),
        T,
        "--counts qty",
        [exact(np.repeat(X, [1, 3] * 5))],
    ),
    (as_csv({"t": X, "entry": Y}), T, "--entry entry", [exact(X)]),
    (
        as_csv(
            {"t": np.repeat(AGES, 2), "b": [5, 9, 3, 12, 7, 4, 8, 6], "s": [*"PQ" * 4]}
        ),
        "",
        "--column t --counts b",
        [exact(np.repeat(np.repeat(AGES, 2), [5, 9, 3, 12, 7, 4, 8, 6]))],
    ),
    (
        as_csv({"t": [0, *AGES[:3]], "to": AGES}),
        "",
        "--column t --upper to",
        [list(zip([0, *AGES[:3]], AGES, strict=True))],
    ),
    (
        as_csv({"t": AGES, "failed": [0, 1, 0, 1], "units": [5, 2, 7, 3]}),
        "",
        "--column t --failed failed --counts units",
        [[*[(100, INF)] * 5, *exact([200] * 2), *[(300, INF)] * 7, *exact([400] * 3)]],
    ),
    (
        as_csv({"t": AGES, "failed": [1, 2, 4, 7], "units": [9] * 4}),
        COUNTED,
        "--tested units not --at-risk",
        [tried(AGES, [1, 2, 4, 7], [9] * 4)],
    ),
    (
        as_csv(
            {
                "t": AGES[:2] * 2,
                "failed": [1, 2, 2, 3],
                "units": [10, 9, 10, 8],
                "rig": [*"aabb"],
            }
        ),
        COUNTED,
        "--where rig=a",
        READ_OUTS,
    ),
    (
        as_csv({"t": [100, 200, ""], "failed": [1, 2, 2], "units": [10, 9, 7]}),
        f"{COUNTED} --drop-missing",
        "--rows 2-3",
        READ_OUTS,
    ),
    (
        as_csv({"t": AGES, "failed": [1, 2, 4, 7], "units": [9] * 4}),
        "--stress t --known-strength 500 --failures failed --tested units",
        "--column t not --stress not --known-strength",
        [tried(AGES, [1, 2, 4, 7], [9] * 4)],
    ),
    (
        as_csv(
            {
                "date": [date(2000 + k // 4, 1 + 3 * (k % 4), 1) for k in range(40)],
                "t": X * 4,
            }
        ),
        f"{T} --return-periods 3",
        "--return-periods 12",
        [exact(X * 4)],
    ),
    (
        as_csv({"low flow": X}),
        "--return-periods 10",
        "--quantiles 0.1 not --return-periods",
        [exact(X)],
    ),
]


def units_of(sample):
    """Give each unit's least and greatest value."""
    low, high = sample.values, sample.values if sample.upper is None else sample.upper
    if sample.censored is not None:
        high = np.where(sample.censored == 1, INF, high)
    ends = np.c_[low, np.nan_to_num(high, nan=INF, posinf=INF)]
    counts = np.ones(len(low)) if sample.counts is None else sample.counts
    return sorted(
        ends.repeat(np.where(np.isnan(low), 0, counts).astype(int), 0).tolist()
    )


def attempt(content, flags):
    """Give what was read, or None; and all that was said."""
    try:
        found = read_text(content, *shlex.split(flags))
    except ValueError as error:
        return None, str(error)
    return found, " ".join([*(f.message for f in found.findings), *found.table.notes])


def advised(first, remedy, said):
    """Give the flags after the advice, which must have named them."""
    remedy, *left_out = remedy.split(" not ")
    assert all(flag in said for flag in re.findall(r"--[a-z-]+", remedy)), said
    kept = (
        own for own in re.split(r"(?=--)", first) if own.split(" ")[0] not in left_out
    )
    return following(" ".join(kept), remedy)


@pytest.mark.parametrize(
    ("content", "first", "remedy", "expected"), CASES, ids=[c[2] for c in CASES]
)
def test_following_the_advice(content, first, remedy, expected):
    found, said = attempt(content, advised(first, remedy, attempt(content, first)[1]))
    assert (found is None) == (expected is None), said
    for sample, units in (
        zip(found.measurements, expected, strict=True) if found else ()
    ):
        assert_allclose(units_of(sample), sorted(units))


@pytest.mark.parametrize(
    ("content", "first", "remedy"),
    [
        (PAIR, "--unpaired --require 0.01", "--require 0.99"),
        (PAIR, "--unpaired --require 3.1", "--require-index 3.1 not --require"),
        (
            PAIR,
            "--column R --strength-family normal",
            "--margins normal not --strength-family",
        ),
        (
            PAIR,
            "--column R --require 0.9",
            "--strength R --known-stress 40 not --column",
        ),
        (PAIR, "--column R --basis --level 0.9", "--quantiles 0.1 not --basis"),
        (
            as_csv({"R": sorted(X), "S": sorted(Y)}),
            "--methods mle",
            "--unpaired not --methods",
        ),
        (
            as_csv({"t": X, "part": ["a"] * 10}),
            "--each part --details",
            "--where part=a not --each",
        ),
    ],
)
def test_following_the_advice_of_an_analysis(run, content, first, remedy):
    said = flat(" ".join(run(content, *first.split(), "--resamples", 0)[1:]))
    flags = advised(first, remedy, said).split()
    status, output, _ = run(content, *flags, "--resamples", 0)
    assert status != 1 and remedy.split()[0] + " " not in flat(output)


def _texts(node):
    """Give the strings under a node, but for docstrings, with {} for each blank."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            v.value if isinstance(v, ast.Constant) else "{}" for v in node.values
        )
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from _texts(child)


def test_every_offer_of_the_reader_has_a_case():
    said = "\n".join(attempt(content, first)[1] for content, first, *_ in CASES)
    offers = [
        text
        for path in (ROOT / "scipy_mwd" / "_tables").glob("*.py")
        for text in _texts(ast.parse(path.read_text("utf-8")))
        if re.search(r"(?i)\b((pass|add) \{|(pass|add|use|set|with) --)", text)
    ]
    patterns = (".*".join(map(re.escape, text.split("{}"))) for text in offers)
    assert len(offers) > 40
    assert [pattern for pattern in patterns if not re.search(pattern, said)] == []
