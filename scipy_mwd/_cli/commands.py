"""The commands `fit`, `check` and `demo`."""

import io
import json
import os
import re
import sys
import warnings
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from scipy.stats import FitError

from scipy_mwd import datasets
from scipy_mwd._analysis.pair_report import Report, analyze
from scipy_mwd._analysis.validation import examine, validate
from scipy_mwd._cli import arguments, files
from scipy_mwd._cli.margin_report import MarginReport
from scipy_mwd._cli.selection import Selection, select
from scipy_mwd._estimation.methods import METHODS
from scipy_mwd._extras import require
from scipy_mwd._input import options
from scipy_mwd._input.data import RightCensored
from scipy_mwd._margin.distribution import mwd

# The library's messages name its own arguments; here the remedies are flags.
_FLAGS = {
    "nan_policy='omit'": "--drop-missing",
    "groups= or block_size=": "--groups or --block-size",
    "n_resamples must": "--resamples must",
    "confidence_level must": "--level must",
    "block_size must": "--block-size must",
    "rng must be None, an integer from 0 up or a NumPy generator": "--seed must be 0 or more",
}


def _in_flags(text: str) -> str:
    for argument, flag in _FLAGS.items():
        text = re.sub(r"\s+".join(map(re.escape, argument.split())), flag, text)
    return text


def _say(kind: str, message: object) -> None:
    print(f"scipy-mwd: {kind}: {_in_flags(str(message))}", file=sys.stderr)


def _read(
    flags: Namespace, *, keep_bad_cells: bool = False
) -> tuple[list[Any], dict[str, Any], Selection]:
    """Give the data, and the keywords with which the library reads them."""
    notes: list[str] = []
    try:
        chosen = select(flags, notes, keep_bad_cells=keep_bad_cells)
    finally:
        for note in notes:
            _say("note", note)
    data: list[Any] = chosen.columns
    if chosen.censored is not None:
        data = [RightCensored(chosen.columns[0], chosen.censored)]
    policy = "omit" if flags.drop_missing else "raise"
    return (
        data,
        {"names": chosen.names, "row_labels": chosen.row_numbers, "nan_policy": policy},
        chosen,
    )


def _methods(flags: Namespace, default: Sequence[str]) -> list[str]:
    return [
        m.strip() for listed in flags.methods or default for m in listed.split(",") if m
    ]


def _pair_report(data: Sequence[Any], flags: Namespace, **keywords: Any) -> Report:
    return analyze(
        *data,
        methods=_methods(flags, list(METHODS)),
        n_resamples=flags.resamples,
        confidence_level=flags.level,
        alternative=flags.alternative,
        bootstrap_method=flags.bootstrap_method,
        resampling=flags.resampling or "parametric",
        block_size=flags.block_size,
        theta_method=flags.theta_method,
        as_published=flags.as_published,
        rng=flags.seed,
        workers=flags.workers,
        **keywords,
    )


def _margin_report(
    data: Any, flags: Namespace, groups: Any, **reading: Any
) -> MarginReport:
    if flags.theta_method or flags.as_published:
        raise ValueError(
            "--theta-method and --as-published apply to a pair, not to one margin."
        )
    methods = options.choices("method", _methods(flags, ["mle"]), list(METHODS))
    fits = {method: mwd.estimate(data, method=method, **reading) for method in methods}
    lead, seed = fits[methods[0]], options.seed(flags.seed)
    asked = {
        "confidence_level": flags.level,
        "alternative": flags.alternative,
        "quantiles": flags.quantiles,
    }
    resampling = {"resampling": flags.resampling, "block_size": flags.block_size}
    count = options.count("n_resamples", flags.resamples, 0)
    bootstrap = {
        method: fit.bootstrap_ci(
            count,
            method=flags.bootstrap_method,
            groups=groups,
            rng=seed,
            workers=flags.workers,
            **asked,
            **resampling,
        )
        for method, fit in (fits.items() if count else ())
    }
    test = None
    with suppress(FitError):
        test = lead.weibull_test()
    settings = {
        "methods": list(methods),
        "n_resamples": count,
        "bootstrap_method": flags.bootstrap_method,
    }
    asymptotic, validation = lead.asymptotic_ci(**asked), examine(lead._fit.columns)
    return MarginReport(
        fits,
        asymptotic,
        bootstrap,
        test,
        validation,
        settings | asked | resampling,
        seed,
    )


def _prepare_plot(target: str, source: str) -> None:
    files.check_output(target, source)
    require("matplotlib", "plot").use("agg")
    known = require(
        "matplotlib.backend_bases", "plot"
    ).FigureCanvasBase.get_supported_filetypes()
    if Path(target).suffix.lower()[1:] not in known:
        raise ValueError(
            f"--plot needs a name that ends in .png, .svg or .pdf, not {target!r}."
        )


def _show(result: Any, flags: Namespace) -> None:
    if flags.json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        print(_in_flags(result.summary(getattr(flags, "digits", None))))
    sys.stdout.flush()


def _run(flags: Namespace) -> int:
    if flags.command == "check":
        data, reading, _ = _read(flags, keep_bad_cells=True)
        validation = validate(*data, **reading)
        _show(validation, flags)
        return 0 if validation.ok else 1

    options.count("--digits", flags.digits, 1)
    if flags.plot is not None:
        _prepare_plot(flags.plot, getattr(flags, "file", os.devnull))
    report: Report | MarginReport
    if flags.command == "demo":
        flags.seed = 2026 if flags.seed is None else flags.seed
        if not flags.json:
            print(
                "Annual maximum floods of the Ocmulgee River, 1910-1949, in 1000 ft^3/s\n"
            )
        report = _pair_report(
            datasets.ocmulgee(), flags, names=["Macon", "Hawkinsville"]
        )
    else:
        data, reading, chosen = _read(flags)
        if len(data) == 2:
            report = _pair_report(data, flags, groups=chosen.groups, **reading)
        else:
            report = _margin_report(data[0], flags, chosen.groups, **reading)
    _show(report, flags)
    if flags.plot is not None:
        figure = report.plot()
        files.write_whole(flags.plot, lambda path: figure.savefig(path, dpi=130))
        require("matplotlib.pyplot", "plot").close(figure)
    return 0


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give the exit status: 0, or 1 for bad input."""
    flags = arguments.parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A column's name must not crash a console that cannot show it.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            return _run(flags)
    except KeyboardInterrupt:
        _say("stopped", "interrupted")
        return 130
    except BrokenPipeError:
        # The reader has gone; without this, Python complains again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        _say(
            "error", f"{error.filename}: {error.strerror}" if error.filename else error
        )
    except MemoryError:
        _say("error", "Out of memory. Use fewer rows or resamples.")
    except (ValueError, ImportError, RuntimeError) as error:
        _say("error", error)
    return 1
