"""Fit one of SciPy's own families, as a rival to ours."""

from typing import Any

import numpy as np
from scipy import stats

from scipy_mwd._batch import quiet
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.law import Law
from scipy_mwd._warnings import ignoring


def held_parameters(family: stats.rv_continuous) -> dict[str, float]:
    """Hold `loc` at 0 where the support starts there, as it does for our families."""
    return {"floc": 0.0} if family.a == 0 else {}


def _as_scipy_takes(sample: Sample) -> Any:
    units = sample.expanded()
    if units.is_complete:
        return units.values[0]
    low = np.where(units.starts() > 0, units.starts(), -np.inf)
    high = np.where(units.failed(), units.values, np.inf)
    return stats.CensoredData.interval_censored(low[0], high[0])


@quiet
def fit_by_scipy(family: stats.rv_continuous, sample: Sample) -> Law:
    """Fit one sample by maximum likelihood, or raise `FitError`."""
    if sample.entry is not None:
        raise stats.FitError("SciPy's fits cannot allow for late entry.")
    try:
        # Its searches warn of every trial value that is out of range.
        with ignoring(Warning):
            law = Law(
                family(*family.fit(_as_scipy_takes(sample), **held_parameters(family)))
            )
            loglik = sample.loglik(law)[0]
    except (ValueError, RuntimeError, ArithmeticError, NotImplementedError) as error:
        raise stats.FitError(f"SciPy's fit failed: {error}") from None
    if not np.isfinite(loglik):
        raise stats.FitError("SciPy's fit has no finite likelihood for these data.")
    return law
