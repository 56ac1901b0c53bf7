"""What the fits accept, and what they say about the rest."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pyarrow.compute as pc
import pytest
import xarray
from scipy.stats import CensoredData
from support import D

from scipy_mwd import MissingDataWarning, analyze, clayton_mwd, mwd, validate

E = np.array([2.0, 1, 4, 3, 9, 7])


@pytest.mark.parametrize(
    "wrap",
    [
        list,
        tuple,
        lambda v: v.astype(np.uint8),
        lambda v: v.astype(np.float32),
        lambda v: [Decimal(k) for k in v],
        lambda v: v[:, None],
        np.ma.masked_invalid,
        lambda v: pd.Series(v, index=v[::-1], dtype="Int64"),
        lambda v: pd.DataFrame({"v": v}),
        pl.Series,
        CensoredData,
    ],
)
def test_columns(wrap):
    assert mwd.fit(wrap(D)) == mwd.fit(D)
    assert clayton_mwd.fit(wrap(D), wrap(E)).params == clayton_mwd.fit(D, E).params


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
def test_frames(frame):
    fit = clayton_mwd.fit(frame({"load": D, "limit": E.astype(int)}))
    assert (fit.params, fit.names) == (clayton_mwd.fit(D, E).params, ("load", "limit"))


@pytest.mark.parametrize(
    "x",
    [
        np.r_[np.nan, D, 4],
        [None, *D, 4],
        np.ma.masked_equal([-9, *D, 4], -9),
        pd.Series([None, *D, 4], dtype="Float64"),
        pd.Series([pd.NA, *D, 4], dtype=object),
        pl.Series([None, *D, 4]),
    ],
)
def test_missing_values(x):
    y = np.r_[5, E, np.nan]
    with pytest.raises(ValueError, match=r"position 0: NaN.*nan_policy"):
        clayton_mwd.fit(x, y)
    fit = clayton_mwd.fit(x, y, nan_policy="omit")
    assert (fit.params, fit.n, fit.n_dropped) == (clayton_mwd.fit(D, E).params, 6, 2)
    assert "2 incomplete pairs dropped" in " ".join(str(fit).split())
    with pytest.warns(MissingDataWarning, match="Dropped 1 missing value"):
        assert mwd.fit(x, nan_policy="omit") == mwd.fit([*D, 4])
    assert mwd.estimate(x, nan_policy="omit").n_dropped == 1


def test_the_callers_data_are_neither_changed_nor_kept():
    x, y = D[::-1].copy(), E[::-1].copy()
    fit, estimate = clayton_mwd.fit(x, y), mwd.estimate(x)
    analyze(x, y, n_resamples=0)
    assert (x.tolist(), y.tolist()) == (D[::-1].tolist(), E[::-1].tolist())
    x[:] = 1
    assert (fit.loglik, estimate.loglik) == (
        clayton_mwd.fit(D[::-1], y).loglik,
        mwd.estimate(D).loglik,
    )


@pytest.mark.parametrize(
    ("x", "words"),
    [
        ([0, 1, 2, 3, 5, 8], "has 0 at position 0.*left-censored"),
        ([1, 2, -3, 4, -5, 6], "has -3 at position 2"),
        ([1, np.inf, 3, 4, 5, 6], "position 1: inf"),
        ([1, 2, 3, "4", 5, 6], "non-numeric.*position 3: '4'"),
        (D + 1j, "non-numeric"),
        (D > 3, "non-numeric"),
        (D.astype("timedelta64[M]"), "non-numeric"),
        ([1, 1, 1, 2, 2, 2], "too few distinct values: 2"),
    ],
)
def test_one_set_of_rules(x, words):
    for call in (
        lambda: mwd.fit(x),
        lambda: clayton_mwd.fit(D, x),
        lambda: analyze(x, D),
    ):
        with pytest.raises(ValueError, match=words) as caught:
            call()
    assert str(caught.value) == validate(x, D).findings[0].message


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((D, E[:4]), "same length, but have 6 and 4"),
        ((D,), r"shape \(n, 2\)"),
        ((np.ones((6, 3)),), r"shape \(n, 2\)"),
        ((np.ones((3, 2)), D), "one-dimensional"),
        (([], []), "too few"),
        ((CensoredData(D[:5], right=[9]), E), "censored pair"),
    ],
)
def test_bad_pairs(arguments, words):
    with pytest.raises(ValueError, match=words):
        clayton_mwd.fit(*arguments)


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    "cell",
    [
        lambda k: datetime.date(2020, 1, 1 + k),
        lambda k: datetime.datetime(2020, 1, 1, k),
        lambda k: k % 2 == 0,
    ],
)
def test_dates_and_flags_in_a_frame_are_not_numbers(frame, cell):
    when = [cell(k) for k in range(len(D))]
    with pytest.raises(ValueError, match="when has 6 non-numeric values"):
        clayton_mwd.fit(frame({"when": when, "load": D}))
    with pytest.raises(ValueError, match="when has 6 non-numeric values"):
        mwd.fit(frame({"when": when}))


def test_a_masked_group_has_no_label():
    groups = np.ma.array([1, 1, 2, 2, 3, 3], mask=[0, 0, 0, 1, 0, 0])
    with pytest.raises(ValueError, match="no label at position 3"):
        mwd.estimate(D).bootstrap_ci(10, groups=groups)


DAYS = [datetime.timedelta(days=k) for k in D]


@pytest.mark.parametrize(
    "holder",
    [
        lambda cells: [*cells, pd.NA],
        lambda cells: pd.Series([pd.NA, *cells], dtype=object),
        lambda cells: [*cells, pd.NaT],
        lambda cells: pa.array([*cells, None]),
        lambda cells: pa.chunked_array([cells, [None]]),
        lambda cells: pd.Series([*cells, None], dtype=pd.ArrowDtype(pa.duration("s"))),
    ],
)
def test_a_missing_duration(holder):
    with pytest.raises(ValueError, match="missing"):
        mwd.fit(holder(DAYS))
    estimate = mwd.estimate(holder(DAYS), nan_policy="omit")
    assert (estimate.params, estimate.n_dropped) == (mwd.fit(D), 1)


@pytest.mark.parametrize("table", [pa.table, pa.record_batch])
def test_arrow_tables(table):
    fit = clayton_mwd.fit(table({"a": D, "b": E.astype(int)}))
    assert (fit.params, fit.names) == (clayton_mwd.fit(D, E).params, ("a", "b"))
    durations = table({"a": DAYS, "b": [datetime.timedelta(days=k) for k in E]})
    assert clayton_mwd.fit(durations).params == fit.params
    for other in (DAYS, [datetime.date(2020, 1, int(k)) for k in D], list(D > 3)):
        with pytest.raises(ValueError, match="a has 6 non-numeric values"):
            clayton_mwd.fit(table({"a": other, "b": E.astype(int)}))


@pytest.mark.parametrize(
    "holder",
    [
        lambda cells: pa.array(cells).dictionary_encode(),
        lambda cells: pa.chunked_array([pa.array(cells).dictionary_encode()]),
        lambda cells: pa.table({"a": pa.array(cells).dictionary_encode()}),
        lambda cells: pc.run_end_encode(pa.array(cells)),
    ],
)
def test_a_null_in_an_encoded_array_is_missing(holder):
    column = holder([*D.tolist(), None])
    with pytest.raises(ValueError, match="position 6"):
        mwd.fit(column)
    assert mwd.estimate(column, nan_policy="omit").params == mwd.fit(D)


def test_quantities_with_units_are_refused():
    units = pint.UnitRegistry()
    for call in (
        lambda: analyze(D * units.MPa, E * units.ksi),
        lambda: analyze(D, [k * units.ksi for k in E], paired=False),
        lambda: mwd.fit(D * units.MPa),
        lambda: mwd.estimate(D).asymptotic_ci(times=[2 * units.hour]),
    ):
        with pytest.raises(ValueError, match=r"carry a unit.*magnitude"):
            call()
    for call in (
        lambda: analyze(D, stress=2 * units.ksi),
        lambda: clayton_mwd.fit(
            pd.DataFrame({"a": np.fromiter((k * units.MPa for k in D), object), "b": E})
        ),
    ):
        with pytest.raises(ValueError, match=r"Quantity|non-numeric"):
            call()


def test_a_column_that_is_all_negative_gets_a_hint():
    with pytest.raises(ValueError, match="use their magnitudes"):
        mwd.fit(-D)


def test_units_inside_other_containers_are_refused():
    x, y = pint.UnitRegistry().Quantity(
        np.array([[3.1, 4.7, 2.2, 5], [1, 2, 1.5, 3]]), "MPa"
    )
    pair = clayton_mwd((0.75, 1.5, 0.6), (1.2, 0.5, 0.9), 1.0)
    for call in (
        lambda: mwd.fit(xarray.DataArray(x)),
        lambda: pair.cdf(x[:2]),
        lambda: pair.logpdf([1.0, y[0]]),
        lambda: pair.sf([[x[0], y[0]]]),
    ):
        with pytest.raises(ValueError, match="carry a unit, megapascal"):
            call()
    assert mwd.fit(xarray.DataArray(x.magnitude)) == mwd.fit(x.magnitude)
