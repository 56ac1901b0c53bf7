"""Stress-strength reliability, R = P(X > Y), with dependent modified Weibull margins.

>>> from scipy_mwd import analyze, datasets
>>> report = analyze(*datasets.ocmulgee(), margins="mwd", n_resamples=200, rng=1)
>>> round(report.fits["mle"].reliability(), 3)
0.68

The modules `plots`, `strategies` and `testing` need extras, and are imported by name.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from scipy_mwd import _pickles
from scipy_mwd._pickles import _restore as _restore
from scipy_mwd._version import __version__
from scipy_mwd._warnings import (
    CandidateWarning,
    DependenceWarning,
    InfluenceWarning,
    MissingDataWarning,
    MWDWarning,
    ResamplingWarning,
    ShapeWarning,
)

__all__ = [
    "Assumption",
    "CandidateWarning",
    "Comparison",
    "ConfidenceInterval",
    "DependenceWarning",
    "Finding",
    "InfluenceWarning",
    "Intervals",
    "KnownScatter",
    "MWDWarning",
    "MarginEstimate",
    "MissingDataWarning",
    "NormalSample",
    "Report",
    "ResamplingWarning",
    "ShapeWarning",
    "Simulation",
    "StudyPlan",
    "Validation",
    "Verdict",
    "__version__",
    "analyze",
    "analyze_margin",
    "clayton",
    "clayton_mwd",
    "compare",
    "copulas",
    "datasets",
    "modified_frechet",
    "modified_lognormal",
    "mwd",
    "simulate",
    "stress_strength",
    "validate",
]

if TYPE_CHECKING:
    from scipy_mwd import copulas, datasets
    from scipy_mwd._analysis.assumptions import Assumption
    from scipy_mwd._analysis.comparison import Comparison, compare
    from scipy_mwd._analysis.margin_analysis import analyze_margin
    from scipy_mwd._analysis.pair_analysis import analyze
    from scipy_mwd._analysis.plan import StudyPlan
    from scipy_mwd._analysis.report import Report
    from scipy_mwd._analysis.simulation import Simulation, simulate
    from scipy_mwd._analysis.validation import Validation, validate
    from scipy_mwd._analysis.verdict import Verdict
    from scipy_mwd._input.findings import Finding
    from scipy_mwd._input.known_scatter import KnownScatter
    from scipy_mwd._input.normal_sample import NormalSample
    from scipy_mwd._margin.distribution import modified_frechet, modified_lognormal, mwd
    from scipy_mwd._margin.estimate import MarginEstimate
    from scipy_mwd._pair.general import clayton_mwd, stress_strength
    from scipy_mwd._results.intervals import ConfidenceInterval, Intervals
    from scipy_mwd.copulas import clayton
else:
    # Each name is loaded on first use, so that the command line can start before SciPy.
    _HOMES = {
        "_analysis.comparison": ["Comparison", "compare"],
        "_analysis.margin_analysis": ["analyze_margin"],
        "_analysis.pair_analysis": ["analyze"],
        "_analysis.report": ["Report"],
        "_analysis.assumptions": ["Assumption"],
        "_analysis.plan": ["StudyPlan"],
        "_analysis.verdict": ["Verdict"],
        "_analysis.simulation": ["Simulation", "simulate"],
        "_analysis.validation": ["Validation", "validate"],
        "_input.findings": ["Finding"],
        "_input.known_scatter": ["KnownScatter"],
        "_input.normal_sample": ["NormalSample"],
        "_margin.distribution": ["modified_frechet", "modified_lognormal", "mwd"],
        "_margin.estimate": ["MarginEstimate"],
        "_pair.general": ["clayton_mwd", "stress_strength"],
        "_results.intervals": ["ConfidenceInterval", "Intervals"],
        "copulas": ["clayton"],
    }

    def __getattr__(name: str) -> Any:
        if name in ("copulas", "datasets"):
            return import_module(f"{__name__}.{name}")
        for home, names in _HOMES.items():
            if name in names:
                found = getattr(import_module(f"{__name__}.{home}"), name)
                return globals().setdefault(name, found)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)


_pickles.register_former_modules()
