"""What the command line prints beside its results, with flags in place of arguments."""

import json
import re
import sys
from typing import Any

from scipy_mwd._input.wording import printable

# The library's messages name its own arguments; here the remedies are flags.
_FLAGS = {
    "paired=False with nan_policy='omit'": "--unpaired",
    "paired=False": "--unpaired",
    "nan_policy='omit'": "--drop-missing",
    "with upper= or scipy.stats.CensoredData": "written as <0.5",
    "entry= cannot": "--entry cannot",
    "summary(details=True)": "--details",
    "answer=False": "--no-answer",
    "fb=2, flam=0": "fb=2, flam=0 from Python",
    "fb=1, flam=0": "fb=1, flam=0 from Python, or lam with --weibull",
    "groups= or block_size=": "--groups or --block-size",
    "copula='auto'": "--copula auto",
    'margins="all"': "--margins all",
    "n_resamples=2000": "--resamples 2000",
    "applications must": "--applications must",
    "applications and weakest_of": "--applications and --weakest-of",
    "weakest_of must": "--weakest-of must",
    "weakest_of has": "--weakest-of has",
    "require must": "--require must",
    "require needs": "--require needs",
    "return_periods must": "--return-periods must",
    "confidence_level and alternative": "--level and --alternative",
    "pass quantiles": "pass --quantiles",
    "alternative, and use a confidence_level": "--alternative, and use a --level",
    "n_resamples=0": "--resamples 0",
    "n_resamples must": "--resamples must",
    "confidence_level must": "--level must",
    "block_size must": "--block-size must",
    "rng must be None, an integer from 0 up or a NumPy generator": "--seed must be 0 or more",
}


def in_flags(text: str) -> str:
    for argument, flag in _FLAGS.items():
        text = re.sub(r"\s+".join(map(re.escape, argument.split())), flag, text)
    return text


def say(kind: str, message: object) -> None:
    print(f"scipy-mwd: {kind}: {printable(in_flags(str(message)))}", file=sys.stderr)


def show_json(stored: dict[str, Any]) -> None:
    print(json.dumps(stored, indent=2, allow_nan=False))
