"""Data and small functions that many test files use."""

import json
import os
import re
import subprocess
import sys
from functools import partial
from html import unescape
from html.parser import HTMLParser
from pathlib import Path

import numpy as np

from scipy_mwd import (
    analyze,
    clayton_mwd,
    datasets,
    modified_frechet,
    modified_lognormal,
    mwd,
)

ROOT = Path(__file__).resolve().parents[2]
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}
METHODS = ["mle", "lse", "wlse", "mps"]
FAMILIES = {
    "mwd": mwd,
    "modified-lognormal": modified_lognormal,
    "modified-frechet": modified_frechet,
}
# The candidates of the answer in version 0.2.
RELEASED = {"margins": "mwd", "copula": "auto"}
D = np.array([1.0, 2, 3, 5, 8, 13])
STRENGTH, STRESS = (0.75, 1.5, 0.6), (1.2, 0.5, 0.9)
PAIR = clayton_mwd(STRENGTH, STRESS, 1.0)
CLOSE_PAIR = clayton_mwd(STRENGTH, (0.9, 1.4, 0.7), 2.0)
# The table of assumptions takes twice as long as the verdict, and has tests of its own.
analyze_alone = partial(analyze, assumptions=False)


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def run_python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, capture_output=True, text=True, env=ENVIRONMENT, **options
    )


def table(name):
    return np.genfromtxt(
        ROOT / "tests" / "reference" / f"{name}.csv", delimiter=",", names=True
    )


# The complete data sets of model_fits.json.
COMPLETE = {
    "ocmulgee: macon, hawkinsville": datasets.ocmulgee(),
    "fox: wrightstown, berlin": datasets.fox(),
    "rubber: tensile, abrasion": (
        table("rubber")["tensile"],
        table("rubber")["abrasion"],
    ),
}


def case(name):
    """Give the columns of a file in tests/cases, each to its own end."""
    rows = np.genfromtxt(
        ROOT / "tests" / "cases" / f"{name}.csv", delimiter=",", skip_header=1, ndmin=2
    )
    return [column[np.isfinite(column)] for column in rows.T]


def case_text(name):
    (path,) = (ROOT / "tests" / "cases").glob(f"{name}.*")
    return path.read_text()


def flat(result):
    return " ".join(str(result).split())


def suggestions(text):
    flag = r"--[a-z-]+(?: (?!--|(?:and|or|to|the|for)\b)(?:'[^']*'|[\w=-]+(?:\.(?=\.| --))?))?"
    return re.findall(rf"{flag}(?: {flag})*", text)


def following(flags, advice):
    """Add the advice, in place of the flags that it supersedes."""
    names = set(re.findall(r"--[a-z-]+", advice.replace("failed", "failed --censored")))
    kept = (
        part for part in re.split(r"(?=--)", flags) if part.split(" ")[0] not in names
    )
    return " ".join([*kept, advice])


def assert_labels_do_not_overlap(figure):
    figure.canvas.draw()
    for ax in figure.axes:
        assert ax.has_data()
        for axis in (ax.xaxis, ax.yaxis):
            low, high = sorted(axis.get_view_interval())
            ticks = zip(
                axis.get_majorticklocs(), axis.get_majorticklabels(), strict=True
            )
            boxes = [
                label.get_window_extent() for at, label in ticks if low <= at <= high
            ]
            assert boxes and all(box.count_overlaps(boxes) == 1 for box in boxes)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.pieces = set(), [], []
        self.feed(html)
        entries = re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", html, re.DOTALL)
        self.record = {
            name: unescape(re.sub("<.*?>", "", text)) for name, text in entries
        }
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.pieces.append(data)
