"""Stress-strength reliability, R = P(X > Y), with dependent modified Weibull margins.

>>> from scipy_mwd import analyze, datasets
>>> report = analyze(*datasets.ocmulgee(), n_resamples=200, rng=1)
>>> round(report.fits["mle"].reliability(), 3)
0.68

The modules `plots`, `strategies` and `testing` need extras, and are imported by name.
"""

from scipy_mwd import copulas, datasets
from scipy_mwd._analysis.margin_analysis import analyze_margin
from scipy_mwd._analysis.pair_analysis import analyze
from scipy_mwd._analysis.report import Report
from scipy_mwd._analysis.simulation import Simulation, simulate
from scipy_mwd._analysis.validation import Validation, validate
from scipy_mwd._input.findings import Finding
from scipy_mwd._margin.distribution import modified_frechet, modified_lognormal, mwd
from scipy_mwd._margin.estimate import MarginEstimate
from scipy_mwd._pair.clayton_case import clayton_mwd
from scipy_mwd._pair.general import stress_strength
from scipy_mwd._results import old_pickles as _old_pickles
from scipy_mwd._results.intervals import ConfidenceInterval, Intervals
from scipy_mwd._version import __version__
from scipy_mwd._warnings import (
    CandidateWarning,
    DependenceWarning,
    MissingDataWarning,
    MWDWarning,
    ResamplingWarning,
    ShapeWarning,
)
from scipy_mwd.copulas import clayton

__all__ = [
    "CandidateWarning",
    "ConfidenceInterval",
    "DependenceWarning",
    "Finding",
    "Intervals",
    "MWDWarning",
    "MarginEstimate",
    "MissingDataWarning",
    "Report",
    "ResamplingWarning",
    "ShapeWarning",
    "Simulation",
    "Validation",
    "__version__",
    "analyze",
    "analyze_margin",
    "clayton",
    "clayton_mwd",
    "copulas",
    "datasets",
    "modified_frechet",
    "modified_lognormal",
    "mwd",
    "simulate",
    "stress_strength",
    "validate",
]

_old_pickles.register()
