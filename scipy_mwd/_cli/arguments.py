"""The command line's flags. SciPy is imported only by what cannot do without it."""

import argparse
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any

from scipy_mwd._choices import (
    ALTERNATIVES,
    BOOTSTRAP_METHODS,
    RESAMPLINGS,
    ROLES,
    THETA_METHODS,
)
from scipy_mwd._version import __version__

_MARKS = {
    "comma": ",",
    "point": ".",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
}


_NEWER = {
    *("--at-risk", "--each", "--failures", "--no-assumptions", "--ratio-family"),
    *("--require-index", "--tested", "--title"),
    *("--below", "--strength-below", "--stress-below", "--strict", "--earlier"),
}
_USAGE = "%(prog)s{} [flags]; --help lists them"


def _delimiter(text: str) -> str:
    mark = _MARKS.get(text.lower(), text)
    if len(mark) != 1 or mark in '"\r\n':
        raise argparse.ArgumentTypeError(
            "use one character, or comma, semicolon, tab or space"
        )
    return mark


def _decimal(text: str) -> str:
    if (mark := _MARKS.get(text.lower(), text)) not in (".", ","):
        raise argparse.ArgumentTypeError("use point or comma")
    return mark


def _rows(text: str) -> list[tuple[int, int]]:
    runs = [re.fullmatch(r" *(\d+) *(- *(\d*))? *", part) for part in text.split(",")]
    ends = sorted(
        (int(run[1]), int(run[3] or sys.maxsize if run[2] else run[1]))
        for run in runs
        if run
    )
    if len(ends) < len(runs) or any(not 0 < first <= last for first, last in ends):
        raise argparse.ArgumentTypeError(
            "give numbers of rows from 1 up, as in 11-19,21-38"
        )
    return ends


def _condition(text: str) -> tuple[str, bool, str]:
    if not (found := re.fullmatch(r"(.+?)(!?)=(.*)", text, re.DOTALL)):
        raise argparse.ArgumentTypeError("write COL=VALUE, or COL!=VALUE")
    return found[1].strip(), not found[2], found[3]


def _known_law(text: str) -> object:
    from scipy_mwd._cli.known_laws import known_law

    return known_law(text)


class _Once(argparse.Action):
    """Store a flag's value, and refuse to replace it by another."""

    def __call__(
        self, parser: object, flags: object, value: object, flag: str | None = None
    ) -> None:
        given = vars(flags).setdefault("given", {})
        if self.dest in given and given[self.dest] != value:
            raise argparse.ArgumentError(self, "was given twice, with different values")
        given[self.dest] = value
        setattr(flags, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _Once)


class _Command(_Parser):
    def _get_option_tuples(self, text: str) -> list[Any]:
        """Keep the meaning of a flag that is cut short, when a newer one starts alike."""
        matches = super()._get_option_tuples(text)
        return [each for each in matches if each[1] not in _NEWER] or matches

    def format_help(self) -> str:
        from scipy_mwd._estimation.model_sets import BY_NAME
        from scipy_mwd._formulas.copulas.copula import NAMES

        self.epilog = f"Margins: {', '.join(BY_NAME)}. Copulas: {', '.join(NAMES)}."
        return super().format_help()


def _add_marks(add: Callable[..., object]) -> None:
    each = {"metavar": "COL[=VALUE]", "action": "append"}
    add(
        "--censored",
        help="1 or yes if still running, or the value that means so; or left, right",
        **each,
    )
    add(
        "--failed",
        help="these rows failed; all others, blanks too, are still running",
        **each,
    )
    add(
        "--below",
        help="these rows' true values lie below the ones written, as at a detection limit",
        **each,
    )
    add(
        "--upper",
        metavar="COL",
        help="the other end of each interval; blank or Survived if still running",
    )
    for role in ROLES:
        for flag in ("censored", "failed", "below"):
            add(f"--{role}-{flag}", help=f"as --{flag}, for the {role}", **each)
        add(f"--{role}-upper", metavar="COL", help=f"as --upper, for the {role}")


def _add_input(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="?",
        help="a CSV, TSV, xlsx, xls or ods file, or - for standard input",
    )
    add = parser.add_argument_group("columns, by name or by number from 1").add_argument
    add("--strength", metavar="COL")
    add("--stress", metavar="COL")
    add("--column", metavar="COL", help="one margin instead of a pair")
    _add_marks(add)
    add(
        "--pass-fail",
        action="store_true",
        help="each unit was tried at one level: a failure lies below it, a survivor above",
    )
    add("--since", metavar="COL", help="count each life from this date, in days")
    add(
        "--by",
        metavar="COL",
        help="long form: --strength, --stress and --column name labels in this column",
    )
    add(
        "--values",
        metavar="COL",
        help="with --by: the column of values, if there are several",
    )
    add(
        "--counts",
        metavar="COL",
        help="with --column: how many units each row stands for",
    )
    add(
        "--failures",
        metavar="COL",
        help="how many units had failed at each age or level, of --tested or --at-risk",
    )
    add(
        "--tested",
        metavar="COL",
        help="how many units each row has, all different ones",
    )
    add(
        "--at-risk",
        metavar="COL",
        help="how many of the same units were still on test since the row before",
    )
    add(
        "--entry",
        metavar="COL",
        help="with --column: the age at which observation began",
    )
    add(
        "--unpaired",
        action="store_true",
        help="the columns are separate samples: read each to its own end",
    )
    for role in ROLES:
        add(
            f"--known-{role}",
            type=_known_law,
            metavar="DIST",
            help="a number, 'gumbel(mean=250, sd=50)', a law of scipy.stats, or a sample's "
            "summary: 'normal(mean=400, sd=20, n=5)'",
        )
    add = parser.add_argument_group("rows").add_argument
    add(
        "--where",
        type=_condition,
        action="append",
        metavar="COL=VALUE",
        help="keep only these rows; COL!=VALUE leaves rows out",
    )
    add(
        "--rows",
        type=_rows,
        metavar="11-19,21-38",
        help="the rows of data, by their numbers",
    )
    add("--transpose", action="store_true", help="each sample lies in a row")
    add(
        "--drop-missing",
        action="store_true",
        help="skip and count summary rows, and rows with a missing or non-numeric cell",
    )
    add(
        "--keep-rows",
        type=int,
        nargs="+",
        action="extend",
        metavar="N",
        help="observations that only look like summaries",
    )
    add = parser.add_argument_group(
        "format, where it cannot be worked out"
    ).add_argument
    add("--sheet", help="a workbook's sheet, by name or number")
    add("--date-order", choices=("dmy", "mdy", "ymd"), help="of day, month and year")
    add("--encoding", help="for example cp1250")
    add(
        "--delimiter",
        type=_delimiter,
        help="comma, semicolon, tab, space or a character",
    )
    add("--decimal", type=_decimal, help="the decimal mark: point or comma")
    add(
        "--header-row",
        type=int,
        metavar="N",
        help="the row of names; 0 if there is none",
    )


def _add_model(add: Callable[..., object]) -> None:
    names = {"nargs": "+", "action": "extend", "metavar": "NAME"}
    add(
        "--margins",
        help="all (the answer's default), or any of those named below; or a known "
        "scatter, such as "
        "'weibull(cov=0.07)'",
        **names,
    )
    for role in ROLES:
        add(f"--{role}-family", help=f"as --margins, for the {role} alone", **names)
    add(
        "--copula",
        help="all (the default), auto, or any of those named below; NAME=THETA holds theta",
        **names,
    )
    add("--weibull", action="store_true", help="hold lam at 0: plain Weibull margins")
    add(
        "--tails",
        action=argparse.BooleanOptionalAction,
        help="fit only the values nearest to failure (the default, unless a family is named)",
    )


def _add_analysis(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("analysis")
    add = group.add_argument
    _add_model(add)
    add(
        "--ratio-family",
        nargs="+",
        action="extend",
        metavar="NAME",
        help="for pairs: the family of the tail of strength/stress (default: all)",
    )
    add("--no-answer", action="store_true", help="leave out the likelihood limits")
    add(
        "--methods",
        "--method",
        nargs="+",
        action="extend",
        metavar="M",
        help="of mle, lse, wlse, mps, joint (default: the first four; mle for one margin)",
    )
    add(
        "--resamples",
        "--n-resamples",
        type=int,
        metavar="N",
        help="for each method's bootstrap (default: 2000), and if above 200 for the "
        "answer's calibration; 0 skips both",
    )
    add(
        "--level",
        "--confidence-level",
        type=float,
        default=0.95,
        help="(default: 0.95)",
    )
    sides = group.add_mutually_exclusive_group().add_argument
    sides(
        "--one-sided",
        dest="alternative",
        action="store_const",
        const="greater",
        help="give lower bounds, as --require and --basis do",
    )
    sides("--alternative", choices=ALTERNATIVES)
    add("--bootstrap-method", choices=BOOTSTRAP_METHODS, default="percentile")
    add(
        "--resampling",
        choices=RESAMPLINGS,
        help="(default: parametric, unless censored)",
    )
    add(
        "--block-size",
        type=int,
        metavar="N",
        help="resample runs of N consecutive rows",
    )
    add("--theta-method", choices=THETA_METHODS)
    add("--as-published", action="store_true", help="estimate as the R package does")
    add("--seed", type=int, help="repeats a run; the output shows the one used")
    add(
        "--workers",
        type=int,
        default=1,
        metavar="N",
        help="processes; -1 for every core",
    )
    add = parser.add_argument_group("decision").add_argument
    add(
        "--applications",
        type=float,
        metavar="N",
        help="the part meets N independent loads (default: 1)",
    )
    add(
        "--weakest-of",
        type=float,
        metavar="K",
        help="K parts, or K times the tested size, bear each load",
    )
    add(
        "--require",
        type=float,
        metavar="R",
        help="give a verdict on this R; the exit status is 3 unless it is met",
    )
    add(
        "--require-index",
        type=float,
        metavar="BETA",
        help="the same, as a reliability index such as 3.8",
    )
    add(
        "--strict",
        action="store_true",
        help="the exit status is 3 if there is any CAUTION",
    )
    add(
        "--no-assumptions",
        action="store_true",
        help="leave out what other assumptions would show",
    )
    add(
        "--plan",
        action="store_true",
        help="add the chance that larger studies would show it",
    )
    add = parser.add_argument_group("output").add_argument
    add(
        "--details",
        action="store_true",
        help="add the paper's methods, the parameters, and rival families",
    )
    add("--digits", type=int, default=5, metavar="N")
    add("--json", action="store_true", help="print the report as JSON")
    add("--plot", metavar="FILE", help="save a picture (.png, .svg or .pdf)")
    add(
        "--report",
        metavar="FILE",
        help="save a page to print and sign (.html), or rows for a spreadsheet (.csv)",
    )
    add("--title", metavar="TEXT", help="the title of that page")


def parser() -> argparse.ArgumentParser:
    top = _Parser(
        prog="scipy-mwd",
        description="How likely is strength to exceed stress, and how sure can we be?",
    )
    top.add_argument("--version", action="version", version=f"scipy_mwd {__version__}")
    commands = top.add_subparsers(dest="command", required=True, parser_class=_Command)

    fit = commands.add_parser(
        "fit",
        usage=_USAGE.format(" FILE"),
        help="analyse strength and stress, or one margin",
    )
    _add_input(fit)
    _add_analysis(fit)
    fit.add_argument(
        "--each",
        metavar="COL",
        help="analyse the rows of each part, lot or supplier alone, and give one table",
    )
    fit.add_argument(
        "--earlier",
        metavar="COL",
        help="earlier values of the same material, from which the strength differs only "
        "by a factor",
    )
    fit.add_argument(
        "--groups", metavar="COL", help="resample whole groups with these labels"
    )
    for role in ROLES:
        fit.add_argument(
            f"--{role}-groups", metavar="COL", help=f"as --groups, for the {role} alone"
        )
    fit.add_argument(
        "--quantiles",
        type=float,
        nargs="+",
        action="extend",
        metavar="P",
        help="for one margin (default: 0.1, the B10 life)",
    )
    fit.add_argument(
        "--times",
        type=float,
        nargs="+",
        action="extend",
        metavar="T",
        help="for one margin: give R at these ages",
    )
    fit.add_argument(
        "--basis",
        action="store_true",
        help="for one margin: give the B- and A-basis values",
    )
    fit.add_argument(
        "--return-periods",
        type=float,
        nargs="+",
        action="extend",
        metavar="T",
        help="for one margin: give the level that is exceeded once in T rows",
    )

    check = commands.add_parser(
        "check",
        usage=_USAGE.format(" FILE"),
        help="check whether the data suit the model",
    )
    _add_input(check)
    _add_model(check.add_argument_group("model").add_argument)
    check.add_argument("--json", action="store_true", help="print the findings as JSON")
    check.add_argument(
        "--strict",
        action="store_true",
        help="the exit status is 3 if the record is suspect, or its reading in doubt",
    )

    _add_analysis(
        commands.add_parser(
            "demo", usage=_USAGE.format(""), help="analyse the bundled Ocmulgee floods"
        )
    )
    return top


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    top = parser()
    flags = top.parse_args(argv)
    if flags.command != "demo" and flags.file is None:
        known = [
            law for law in (flags.known_strength, flags.known_stress) if law is not None
        ]
        # A sample that is given by its summary has a size, and may be analysed alone.
        is_enough = len(known) == 2 or any(hasattr(law, "n") for law in known)
        if flags.command == "check" or not is_enough:
            top.error("the following arguments are required: FILE")
    flags.words = list(sys.argv[1:] if argv is None else argv)
    return flags
