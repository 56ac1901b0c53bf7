"""Stress-strength reliability, R = P(X > Y), with dependent modified Weibull margins.

>>> from scipy_mwd import analyze, datasets
>>> report = analyze(*datasets.ocmulgee(), n_resamples=200, rng=1)
>>> round(report.fits["mle"].reliability(), 3)
0.68

The modules `plots`, `strategies` and `testing` need extras, and are imported by name.
"""

from scipy_mwd import datasets
from scipy_mwd._objects.copula import clayton
from scipy_mwd._objects.data import Finding
from scipy_mwd._objects.distribution import mwd
from scipy_mwd._objects.estimate import MarginEstimate
from scipy_mwd._objects.intervals import ConfidenceInterval, Intervals
from scipy_mwd._objects.pair import clayton_mwd
from scipy_mwd._report import Report, analyze
from scipy_mwd._simulate import Simulation, simulate
from scipy_mwd._validate import Validation, validate
from scipy_mwd._version import __version__
from scipy_mwd._warnings import (
    DependenceWarning,
    MissingDataWarning,
    MWDWarning,
    ResamplingWarning,
)

__all__ = [
    "ConfidenceInterval",
    "DependenceWarning",
    "Finding",
    "Intervals",
    "MWDWarning",
    "MarginEstimate",
    "MissingDataWarning",
    "Report",
    "ResamplingWarning",
    "Simulation",
    "Validation",
    "__version__",
    "analyze",
    "clayton",
    "clayton_mwd",
    "datasets",
    "mwd",
    "simulate",
    "validate",
]
