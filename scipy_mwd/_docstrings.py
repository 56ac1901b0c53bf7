"""Entries that several docstrings share. `filled` puts one in place of each ``%(name)s``."""

import re
import textwrap
from typing import TypeVar

Function = TypeVar("Function")

# A name before a slash tells apart the entries for one parameter.
_ENTRIES = """
confidence_level : float
    Between 0 and 1, as 0.95 is.
alternative : {"two-sided", "greater", "less"}
    "greater" gives lower bounds, and so an upper bound on the failure probability.
rng : int or numpy.random.Generator, optional
    The source of random numbers. By default it is NumPy's global state, as in SciPy.
data/rng : int or numpy.random.Generator, optional
    By default the data make the seed, so a second run, other units or another order of the
    rows give the same numbers.
report/rng : int or numpy.random.Generator, optional
    For the bootstraps. The answer depends on the data alone.
workers : int or map-like callable
    How many processes to use; -1 uses every core. The numbers do not depend on it.
progress : bool, optional
    By default, long runs show a bar on a terminal or in a notebook.
groups : array_like, optional
    A label for each row, such as its batch; for separate samples, a tuple of the two.
    Whole groups are then resampled, since their rows are not independent.
block_size : int, optional
    For rows in time order: resample runs of this many consecutive rows.
nan_policy : {"raise", "omit"}
    Whether a missing value is an error, or is left out and counted.
names : sequence of str, optional
    What messages, tables and plots call the columns.
row_labels : sequence, optional
    What messages call the rows. Separate samples may each have their own.
digits : int
    Significant digits in the printed tables.
callback : callable, optional
    Is passed the report as soon as it lacks only the bootstraps, which take longest.
paired : bool
    False for separate samples of any lengths, which may be `scipy.stats.CensoredData`. They
    are taken as independent, as is one sample against a known margin, unless `copula` is an
    object that says otherwise.
margins : "all", str or list of str
    The families that each margin may have. "all" is "mwd", "modified-lognormal" and
    "modified-frechet". With a shape held at 0, those are "weibull"; "lognormal" and
    "normal"; and "frechet" and "gumbel".
copula : "auto", "all", str, list of str, or copulas.Copula
    "auto" is "clayton", "gumbel", "frank", "gaussian", "survival-clayton" and
    "survival-gumbel", and "all" adds "student4". There is also "independence". An object's
    theta is held.
pair/censored : (array_like, array_like), optional
    For `x` and for `y`: True where a value is right-censored, as a run-out is. Either may
    be None.
pair/upper : (array_like, array_like), optional
    For separate samples: each value is then the start of an interval, and this its end.
    Equal ends are exact, a start of 0 is left-censored, and an end of inf is a run-out.
censored : array_like of bool, optional
    True for each unit that is still running.
upper : array_like, optional
    Each unit failed between its value and this. Equal ends are exact, a start of 0 is
    left-censored, and an end of inf is still running.
counts : array_like of int, optional
    How many units each value stands for.
entry : array_like, optional
    The age at which each unit came under observation.
quantiles : sequence of float, optional
    Probabilities. The limits for 0.1 have the keys 0.1 and "B10".
times : sequence of float, optional
    Ages. The reliability at 720 has the key "R(720)", and its complement "F(720)".
applications : float
    The number of independent loads to survive. A part keeps its strength while it meets
    them. But pairs, or a model with a dependence, describe one occasion with its own
    strength, and N occasions then give R^N.
weakest_of : float
    The number of independent parts that bear each load, or the part's size over that of a
    specimen. It needs a strength that is independent of the stress.
bootstrap_method : {"percentile", "basic", "bca"}
    How a bootstrap's limits are taken from its replicates.
theta_method : {"tau", "mle", "lse", "wlse", "mps"}, optional
    How Clayton's theta is estimated. By default it is by the margins' method, except that
    "mps" takes "mle".
one_step : bool
    For theta by "lse" and "wlse": take one Newton step from the estimate by Kendall's tau,
    where that is safe, and do not iterate.
as_published : bool
    Follow the R package SSReliabilityClaytonMWD, to reproduce its paper.
"""
_SHARED = {
    key: entry.replace(key, key.rpartition("/")[2], 1)
    for entry, key in re.findall(r"(?m)^((\S+) : .*(?:\n    .*)*)", _ENTRIES)
}


def filled(function: Function) -> Function:
    # Python drops the docstrings if it is run with -OO.
    function.__doc__ = function.__doc__ and re.sub(
        r"(?m)^( *)%\((\S+)\)s$",
        lambda found: textwrap.indent(_SHARED[found[2]], found[1]),
        function.__doc__,
    )
    return function
