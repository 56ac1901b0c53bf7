"""The command line, and files as people save them."""

import io
import json
import re
import warnings
import zipfile
from unittest.mock import ANY

import numpy as np
import openpyxl
import pytest
from scipy.stats import CensoredData
from support import ROOT, run_python

from scipy_mwd import MWDWarning, analyze, clayton_mwd, datasets, mwd
from scipy_mwd._cli import main
from scipy_mwd._cli.arguments import parse
from scipy_mwd._cli.calls import with_reading
from scipy_mwd._tables import files

CLEAN = (ROOT / "datasets" / "ocmulgee.csv").read_text()
HEADER, BODY = CLEAN.split("\n", 1)
ROWS = [[float(cell) for cell in line.split(",")] for line in BODY.splitlines()]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
R = clayton_mwd.fit(*datasets.ocmulgee()).reliability()
NAMED, NUMBERED = (
    ["--strength", "macon", "--stress", "hawkinsville"],
    ["--strength", "3", "--stress", "2"],
)
QUICK = ["--methods", "mle", "--resamples", "0", "--json"]


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()


def thousands(template, delimiter):
    lines = [
        f"{y:.0f}{delimiter}{template(h * 1000)}{delimiter}{template(m * 1000)}"
        for y, h, m in ROWS
    ]
    return "\n".join([HEADER.replace(",", delimiter), *lines])


TABLE = [HEADER.split(","), *ROWS]
FORMS = {
    "clean": (CLEAN, NAMED),
    "tabs": (CLEAN.replace(",", "\t"), NAMED),
    "spaces": (CLEAN.replace(",", "   "), NAMED),
    "semicolons": (CLEAN.replace(",", ";"), NAMED),
    "decimal commas": (SEMICOLONS, NAMED),
    "decimal commas and tabs": (SEMICOLONS.replace(";", "\t"), NAMED),
    "quoted decimal commas": (re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN), NAMED),
    "sep line": ("sep=;\r\n" + SEMICOLONS.replace("\n", "\r\n"), NAMED),
    "old line ends": (CLEAN.replace("\n", "\r"), NAMED),
    **{
        name: (CLEAN.encode(name), NAMED)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
    },
    "cp1252": (
        CLEAN.replace("macon", "Mâcon").encode("cp1252"),
        ["--strength", "MÂCON", *NAMED[2:]],
    ),
    "cp1251": (
        CLEAN.replace("macon", "Мейкон").encode("cp1251"),
        ["--strength", "мейкон", *NAMED[2:]],
    ),
    "titles": ("Floods, Ocmulgee, Georgia\nFrom,1910\n\n" + CLEAN, NAMED),
    "titles, by number": ("Floods, Ocmulgee, Georgia\nFrom,1910\n\n" + CLEAN, NUMBERED),
    "units": (f"{HEADER}\n,(cfs),(cfs)\n{BODY}", NAMED),
    "empty rows": (CLEAN.replace("\n192", "\n\n,,\n192") + "\n,,\n", NAMED),
    "full-width digits": (CLEAN.replace("18.8", "１８．８"), NAMED),
    "trailing delimiters": (CLEAN.replace("\n", ",\n"), NAMED),
    "no header": (BODY, NUMBERED),
    "title and no header": ("Floods\n" + BODY, NUMBERED),
    "names in any case": (CLEAN.upper().replace(",", " , "), NAMED),
    "thousands and decimals": (thousands('"{:,.1f}"'.format, ","), NAMED),
    "thousands, by flag": (
        thousands("{:,.0f}".format, "\t"),
        [*NAMED, "--decimal", "point"],
    ),
    "workbook": (workbook(floods=[["Floods"], [], *TABLE]), NAMED),
    "workbook of text": (
        workbook(floods=[line.split(";") for line in SEMICOLONS.splitlines()]),
        NAMED,
    ),
    "sheet": (workbook(other=[[1, 2]], floods=TABLE), [*NAMED, "--sheet", "FLOODS"]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_answer(run, form):
    content, flags = FORMS[form]
    status, out, err = run(content, *flags, *QUICK, "--no-answer")
    assert status == 0, err
    report = json.loads(out)
    assert (report["data"]["n"], report["fits"]["mle"]["R"]) == (
        40,
        pytest.approx(R, rel=1e-9),
    )


REFUSALS = {
    "1,234 throughout": (
        thousands("{:,.0f}".format, "\t"),
        NAMED,
        "ambiguous.*--decimal",
    ),
    "1.234 throughout": (
        thousands("{:,.0f}".format, ";").replace(",", "."),
        NAMED,
        "ambiguous.*--decimal",
    ),
    "one column or two": ("1,5\n2,25\n3,1\n7,5\n", [], "--delimiter.*--decimal"),
    "mixed marks": (SEMICOLONS.replace("47,8", "47.8"), NAMED, "mixed.*row 8"),
    "contradicted flag": (
        CLEAN,
        [*NAMED, "--decimal", "comma"],
        "contradicts --decimal",
    ),
    "unquoted decimal commas": (CLEAN.replace(".", ","), NAMED, "Row 2 has 5 cells"),
    "missing": (
        CLEAN.replace("47.8", ""),
        NAMED,
        "row 8, column 'macon' is missing.*--drop-missing",
    ),
    "text": (
        CLEAN.replace("47.8", "<5"),
        NAMED,
        "row 8, column 'macon' is non-numeric: '<5'",
    ),
    "text in the first row": (
        BODY.replace("18.8,28.8", "x,y"),
        NUMBERED,
        "row 1, column 'column 3'",
    ),
    "zero": (
        CLEAN.replace("47.8", "0"),
        NAMED,
        "macon must be positive, but has 0 at row 8",
    ),
    "total": (CLEAN + "Total,1297,1450\n", NAMED, "row 42 looks like a summary"),
    "open quote": (CLEAN.replace("1916", '"1916'), NAMED, "Row 8 opens a quote"),
    "three numeric columns": (CLEAN, [], "3 numeric columns.*--strength"),
    "unknown column": (
        CLEAN,
        ["--column", "berlin"],
        "no column 'berlin'.*year, hawkinsville, macon",
    ),
    "twin names": (CLEAN.replace("year", "macon"), NAMED, "Several columns"),
    "same column": (CLEAN, ["--strength", "3", "--stress", "macon"], "same column"),
    "censored pair": (CLEAN, [*NAMED, "--censored", "year"], "needs --column"),
    "two sheets": (workbook(a=TABLE, b=TABLE), NAMED, "--sheet"),
    "damaged workbook": (workbook(a=TABLE)[:900], NAMED, "not a readable .xlsx"),
    "binary": (bytes(range(256)), [], "not a text table"),
    "empty": ("", [], "no column of numbers"),
    "level": (CLEAN, [*NAMED, "--level", "95"], "--level must lie between"),
}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals_name_the_cause(run, case):
    content, flags, words = REFUSALS[case]
    status, out, err = run(content, *flags, *QUICK)
    assert (status, out) == (1, "")
    assert re.search(words, err), err


def test_json_is_the_report(run):
    flags = [
        "--methods",
        "mle,lse",
        "--resamples",
        "30",
        "--level",
        "0.9",
        "--one-sided",
        "--seed",
        "3",
        "--weibull",
        "--json",
    ]
    _, out, _ = run(CLEAN, *NAMED, *flags, "--groups", "year", "--copula", "frank")
    options = {
        "methods": ["mle", "lse"],
        "n_resamples": 30,
        "confidence_level": 0.9,
        "rng": 3,
    }
    report = analyze(
        *datasets.ocmulgee(),
        alternative="greater",
        groups=range(40),
        names=NAMED[1::2],
        copula=["frank"],
        weibull=True,
        **options,
    )
    assert json.loads(out) == report.to_dict() | {"read": ANY}


def test_two_numeric_columns_need_no_flags(run):
    table = "\n".join(f"site A,{m},{h}" for _, h, m in ROWS)
    _, out, err = run("place,macon,hawk\n" + table, "--resamples", "0")
    assert (
        "P(macon > hawk)" in out
        and "Took 'macon' as strength and 'hawk' as stress" in err
    )
    assert (
        "P(Strength > Stress)"
        in run("place,Stress,Strength\n" + table, "--resamples", "0")[1]
    )


def test_drop_missing_counts(run):
    status, out, err = run(
        CLEAN.replace("47.8", "n/a").replace("14.3,", "dry,"),
        *NAMED,
        *QUICK,
        "--drop-missing",
    )
    assert (
        status,
        json.loads(out)["data"]["n"],
        json.loads(out)["data"]["n_dropped"],
    ) == (0, 38, 2)
    assert "Dropped 2 rows" in err


def test_one_margin(run):
    x = datasets.aarset()
    running = np.arange(50) % 4 == 1
    table = "hours;running\n" + "".join(
        f"{t};{'yes' if r else 0}\n" for t, r in zip(x, running, strict=True)
    )
    flags = ["--column", "hours", "--censored", "running", "--resamples", "20"]
    stored = json.loads(run(table, *flags, "--json")[1])
    assert tuple(stored["fits"]["mle"]["params"].values()) == mwd.fit(
        CensoredData.right_censored(x, running)
    )
    assert re.search(r"B10.*13 censored", run(table, *flags)[1], re.DOTALL)
    single = "hours\n" + "\n".join(str(t).replace(".", ",") for t in x)
    assert json.loads(run(single, *QUICK)[1])["fits"]["mle"]["b"] == mwd.fit(x)[1]


def test_check(run):
    assert run(CLEAN, *NAMED, command="check")[:2] == (
        0,
        "The checks on the data found nothing.\n",
    )
    status, out, _ = run(
        CLEAN.replace("47.8", "wet").replace("25.4", "-1"), *NAMED, command="check"
    )
    assert status == 1
    assert re.search(r"non-numeric.*row 8.*non-positive.*row 9", " ".join(out.split()))


def test_size_limits(run, monkeypatch):
    bomb = io.BytesIO()
    with zipfile.ZipFile(bomb, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 200_000)
    monkeypatch.setattr(files, "MAX_BYTES", 100_000)
    monkeypatch.setattr(files, "MAX_ROWS", 30)
    for content in (bomb.getvalue(), b"1" * 200_000, CLEAN, workbook(a=TABLE)):
        assert "too large" in run(content)[2]


def test_plot_appears_whole_or_not_at_all(run, tmp_path, monkeypatch):
    picture = tmp_path / "picture.png"
    flags = [*NAMED, *QUICK, "--copula", "frank", "--plot", picture]
    assert run(CLEAN, *flags)[0] == 0
    saved = picture.read_bytes()
    assert saved.startswith(b"\x89PNG")

    def fail_halfway(_, path, **__):
        path.write_bytes(b"half")
        raise OSError("disk full")

    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail_halfway)
    assert run(CLEAN, *flags)[0] == 1
    assert picture.read_bytes() == saved
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data", "picture.png"]


def test_the_input_is_never_replaced(run, tmp_path):
    (tmp_path / "link.png").symlink_to(tmp_path / "data")
    assert "never replaced" in run(CLEAN, *NAMED, "--plot", tmp_path / "link.png")[2]
    assert (tmp_path / "data").read_text() == CLEAN


def test_standard_input_and_warnings():
    result = run_python(
        "-m",
        "scipy_mwd",
        "fit",
        "-",
        *QUICK,
        "--weibull",
        input="a,b\n1,9\n2,7\n4,3\n8,2\n",
    )
    assert json.loads(result.stdout)["fits"]["mle"]["theta"] == 0
    assert "scipy-mwd: warning: The sample's dependence is negative" in result.stderr


def test_missing_file(capsys, tmp_path):
    assert main(["fit", str(tmp_path / "absent.csv")]) == 1
    assert "absent.csv: No such file" in capsys.readouterr().err


def test_a_mistake_in_a_flag_gets_one_line_of_usage(capsys):
    with pytest.raises(SystemExit):
        main(["fit", "data.csv", "--level", "high"])
    usage, error = capsys.readouterr().err.splitlines()
    assert usage.startswith("usage: scipy-mwd fit FILE") and "'high'" in error


def test_flags_that_were_cut_short_keep_their_meaning():
    flags = parse(
        ["fit", "data.csv", "--req", "0.9", "--fail", "x", "--ti", "5", "--no-a"]
    )
    assert (flags.require, flags.failed, flags.times, flags.no_answer) == (
        0.9,
        ["x"],
        [5],
        True,
    )


@pytest.mark.parametrize("flags", [[], ["--each", "part"]])
def test_other_libraries_warnings_are_not_ours(run, monkeypatch, flags):
    class Both(UserWarning, DeprecationWarning):
        pass

    def reading(*arguments):
        warnings.warn("an old name", Both, stacklevel=1)
        warnings.warn("our own", MWDWarning, stacklevel=1)
        return with_reading(*arguments)

    for module in ("commands", "each_part"):
        monkeypatch.setattr(f"scipy_mwd._cli.{module}.with_reading", reading)
    content = "part,life\n" + "".join(f"A,{value}\n" for value in (3, 5, 6, 9, 14))
    status, out, err = run(content, "--column", "life", "--resamples", 0, *flags)
    assert status == 0 and "our own" in out + err and "an old name" not in out + err
