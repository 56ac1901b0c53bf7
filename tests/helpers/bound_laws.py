"""The laws that every bound obeys, as checks on one design. See docs/model.md.

Each tells whether it applied. Law 9, on advice, is tested in tests/tables.
"""

import contextlib
import io
import json
import pickle
import re
import tempfile
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from unittest.mock import patch

import numpy as np
import plain_counts
from designs import Rows
from numpy.testing import assert_allclose
from scipy import special
from support import Page, flat

from scipy_mwd import stress_strength
from scipy_mwd._cli import main

SLACK = 0.05
# Beyond these reliability indices, one bound is as good, or as useless, as another.
REACH = -3, 8


def index_of(report):
    """Give the lower bound's reliability index, and three of its simulation errors."""
    if report is None or (ci := report.answer) is None:
        return REACH[0], 0.0
    name = next(name for name in ci if name.startswith(("failure", "F(")))
    bound = ci[name].high
    error = ci.simulation_error[name].high if ci.simulation_error else 0
    index, worse = np.clip(-special.ndtri([bound, min(bound + 3 * error, 1)]), *REACH)
    return index, index - worse


def has_bound(report):
    return report is not None and report.answer is not None


def assert_no_better(second, first, what):
    (new, new_error), (old, old_error) = index_of(second), index_of(first)
    slack = max(SLACK, np.hypot(new_error, old_error))
    assert new <= old + slack, f"{what}: the index went from {old:.3f} to {new:.3f}"


def assert_same(second, first, what):
    assert_no_better(second, first, what)
    assert_no_better(first, second, f"{what}, reversed")


def units_order_and_counts_change_nothing(design, rng):
    factor, seed = 10 ** rng.uniform(-6, 6), rng.integers(2**32)
    samples = (
        rows.at(np.random.default_rng(seed).permutation(len(rows.low)))
        for rows in design.samples
    )
    other = replace(design.with_samples(*samples), has_counts=True)
    assert_same(other.scaled(factor, factor).report, design.report, "units and order")
    return has_bound(design.report)


def rows_that_say_nothing_change_nothing(design, rng):
    # Beside a summary or earlier values, censored rows are refused.
    is_refused = design.layout == "summary" or (
        design.scatter and design.scatter.earlier
    )
    if is_refused or not has_bound(design.report):
        return False
    count, ends = rng.choice([1, 20, 200]), [rows.low for rows in design.samples]
    ends = np.concatenate([*ends, *(rows.high for rows in design.samples)])
    ends = ends[(ends > 0) & np.isfinite(ends)]
    strength, load = design.strength, design.load
    if design.layout == "pairs":
        strength = strength.with_units(count, ends.min() / 1e3, np.inf)
        load = load.with_units(count, *[np.median(load.low)] * 2)
        # With its families named, the load of such a pair is evidence.
        if design.families or not design.strength.is_complete:
            return False
    elif isinstance(strength, Rows) and not (
        isinstance(load, Rows) and rng.integers(2)
    ):
        strength = strength.with_units(count, ends.min() / 1e3, np.inf)
    else:
        load = load.with_units(count, 0, 1e3 * ends.max())
    other = replace(design, strength=strength, load=load)
    assert_same(other.report, design.report, f"{count} more rows")
    return True


def _count(design):
    """Give the count's lower bound, where a plain formula has one."""
    x, y, level = design.strength, design.load, design.level
    if design.layout == "constant strength" and y.is_complete:
        passed = plain_counts.by_kaplan_meier(-y.low, y.low < 0, -x, level)
        return passed and passed**design.applications
    if not isinstance(x, Rows) or (x.low < x.high)[x.high < np.inf].any():
        return None
    if design.layout in ("pairs", "constant load", "one margin"):
        is_paired = design.layout == "pairs"
        margins = x.low / (y.low if is_paired else y)
        entry = 0 if is_paired else x.entry / y
        passed = plain_counts.by_kaplan_meier(
            margins, np.isinf(x.high), 1, level, entry
        )
        power = design.applications if is_paired else design.weakest_of
        return passed and passed**power
    if not all(rows.is_complete for rows in design.samples):
        return None
    # More loads or parts can only lower R.
    if design.layout == "separate":
        return plain_counts.by_mann_whitney(x.low, y.low, level)
    return plain_counts.against_a_law(x.low, design.known_law, level)


def never_better_than_the_count(design, rng):
    if design.scatter:
        return False
    if design.families or (design.layout == "pairs" and design.copula != "all"):
        design = replace(design, families=None, copula="all")
    if (bound := _count(design)) is not None:
        found, counted = index_of(design.report)[0], special.ndtri(bound)
        assert found <= max(counted + SLACK, REACH[0]), f"{found} for {counted}"
    if design.layout not in ("constant load", "one margin"):
        return bound is not None
    x, load = design.strength, design.load
    has_failed = x.high <= load
    # Where each unit is tried once, a failure at a higher level is evidence of its own.
    if not has_failed.any() or x.entry.any() or design.record == "pass or fail":
        return bound is not None
    # Now each failure is only known to lie below a level, which is above the load.
    vague = x._replace(
        low=x.low * ~has_failed,
        high=np.where(has_failed, load * rng.uniform(1.01, 2), x.high),
    )
    found = index_of(replace(design, strength=vague).report)[0]
    plain = plain_counts.korn_graubard(has_failed.mean(), len(x.low), design.level)
    counted = special.ndtri(np.nan_to_num(plain) ** design.weakest_of)
    assert found <= max(counted + SLACK, REACH[0]), f"vague: {found} for {counted}"
    return True


def groups_never_narrow_or_vanish(design, rng):
    grouped = design if design.has_groups else replace(design, has_groups=True)
    single = replace(design, has_groups=False) if design.has_groups else design
    if rng.integers(2):
        grouped = replace(grouped, n_resamples=0)
    if not has_bound(grouped.report):
        return False
    ci = grouped.report.answer
    # The handbook's analysis of variance must give the handbook's figures.
    if ci.formula == "anova":
        return False
    assert ci.resampling == "groups" or not ci["R" if "R" in ci else next(iter(ci))].low
    assert_no_better(grouped.report, single.report, "groups")
    return True


def harder_service_never_raises_the_bound(design, rng):
    harder = {
        "a higher level": replace(design, level=rng.choice([0.96, 0.99])),
        "a higher load": design.scaled(1, rng.uniform(1.01, 1.3)),
        "a weaker part": design.scaled(rng.uniform(0.7, 0.99)),
    }
    if design.layout != "one margin":
        harder["more loads"] = replace(design, applications=3 * design.applications)
    if design.layout not in ("one margin", "pairs"):
        harder["more parts"] = replace(design, weakest_of=3 * design.weakest_of)
    what = rng.choice(list(harder))
    # The cutoff of so few values jumps when one of them passes the load.
    is_tiny = min(len(rows.low) for rows in design.samples) < 10 and not design.scatter
    if not has_bound(design.report) or (is_tiny and index_of(design.report)[0] < 0.5):
        return False
    assert_no_better(harder[what].report, design.report, what)
    return True


def the_printed_figures_hold(design, rng):
    if not has_bound(report := design.judged):
        return False
    text, is_met = flat(report.verdict), report.verdict.outcome == "met"
    printed = re.search(r"1 - R is at most (\d[\d.]*(?:e-\d+)?)", text)[1]
    allowed = 1 - Decimal(str(design.required))
    assert (Decimal(printed.rstrip(".")) <= allowed) == is_met, text
    if factor := re.search(r"(?:met with|must be) ([\d.e+-]+) times", text):
        again = design.scaled(float(factor[1])).report
        assert again.answer["failure_probability"].high <= allowed, text
    return True


def _command(content, flags):
    output, errors = io.StringIO(), io.StringIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(errors),
    ):
        (path := Path(folder, "design.csv")).write_text(content)
        return main(["fit", str(path), *flags]), output.getvalue(), errors.getvalue()


def every_way_of_asking_agrees(design, rng):
    if not has_bound(report := design.judged):
        return False
    verdict, row = report.verdict, report.to_row()
    assert (row["outcome"], row["low"]) == (verdict.outcome, verdict.bound)
    headline = verdict.outcome.upper()
    headline += ", with a CAUTION" * bool(verdict.outcome == "met" and report.cautions)
    assert str(report).startswith(headline)
    # Drawing the page takes longer than all the rest.
    if rng.random() < 0.04:
        assert flat(verdict).split(". ")[0] in Page(report.to_html()).text
    content, flags = design.as_command()
    way = [[], ["--where", "part=bracket"], ["--each", "part"]][rng.integers(3)]
    status, output, errors = _command(content, [*flags, *way, "--json"])
    # A few tied values may equal the others' mean by chance, and that is refused.
    if "looks like a summary" in errors:
        return False
    assert status == (0 if verdict.outcome == "met" else 3), f"{way}: status {status}"
    stored = json.loads(output)
    stored = stored["each"][0] if "--each" in way else stored
    assert stored["verdict"]["outcome"] == verdict.outcome
    assert_allclose(stored["verdict"]["bound"], verdict.bound, rtol=1e-3, atol=1e-9)
    return True


def what_is_stored_answers_alike(design, rng):
    if not has_bound(report := design.judged or design.report):
        return False
    opened = pickle.loads(pickle.dumps(report))
    assert (str(opened), opened.to_dict()) == (str(report), report.to_dict())
    assert opened.to_row() == report.to_row()
    stored = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    if design.layout != "one margin" and stored.get("best") and report.best:
        rebuilt, loads = stress_strength.from_dict(stored), rng.choice([1, 20])
        assert_allclose(
            rebuilt.failure_probability(applications=loads),
            report.best.failure_probability(applications=loads),
            rtol=1e-6,
        )
    return True


LAWS = [
    units_order_and_counts_change_nothing,
    rows_that_say_nothing_change_nothing,
    never_better_than_the_count,
    groups_never_narrow_or_vanish,
    harder_service_never_raises_the_bound,
    the_printed_figures_hold,
    every_way_of_asking_agrees,
    what_is_stored_answers_alike,
]


def check(law, design):
    # A close verdict would draw ten times as many samples, which no law needs.
    with patch("scipy_mwd._inference.record.MOST_RESAMPLES", 200):
        return law(design, np.random.default_rng([design.seed, LAWS.index(law)]))
