"""`analyze`'s report: printed, in notebooks, as JSON and as pictures."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.stats import CensoredData
from support import (
    METHODS,
    PAIR,
    RELEASED,
    ROOT,
    D,
    assert_labels_do_not_overlap,
    reference,
)

from scipy_mwd import (
    DependenceWarning,
    __version__,
    analyze,
    clayton_mwd,
    datasets,
    mwd,
    plots,
)
from scipy_mwd._cli import main
from scipy_mwd._estimation.nonparametric import empirical_cdf
from scipy_mwd._estimation.samples import Sample

X, Y = datasets.ocmulgee()
NAMES = ["<b>cost</b> $\\frac$", "_load $"]
REPORT = analyze(X, Y, n_resamples=100, rng=1, names=NAMES)
NARROW = 25 + np.log(PAIR.rvs(40, random_state=1)) / 100


def test_report_leads_with_the_answer():
    text = REPORT.summary(details=True)
    assert (
        text.index("0.67954") < text.index("Parameters") < text.index("Kendall's tau")
    )
    assert "0.680 " in REPORT.summary(digits=3)
    assert "0.680 " in str(analyze(X, Y, n_resamples=0, digits=3))
    assert text.isascii()


def test_report_holds_what_the_parts_give():
    assert list(REPORT.fits) == list(REPORT.bootstrap) == METHODS
    assert REPORT.asymptotic == clayton_mwd.fit(X, Y).asymptotic_ci()
    assert REPORT.bootstrap["mps"] == clayton_mwd.fit(X, Y, "mps").bootstrap_ci(
        100, rng=1
    )
    with pytest.raises(TypeError):
        REPORT.fits["mle"] = None


def test_the_recorded_seed_repeats_a_run():
    asked = {"methods": "lse", "n_resamples": 20, "copula": ["frank", "gumbel"]}
    asked |= {"weibull": True}
    first = analyze(X, Y, **asked)
    assert analyze(X, Y, **asked, rng=first.seed).to_dict() == first.to_dict()


def test_percentile_bounds_come_with_a_caution():
    for method in ("percentile", "basic"):
        report = analyze(
            X,
            Y,
            methods="mle",
            n_resamples=20,
            alternative="greater",
            bootstrap_method=method,
            **RELEASED,
        )
        assert ("too hopeful" in str(report)) == (method == "percentile")


def test_a_bound_is_warned_of_once():
    with pytest.warns(DependenceWarning) as caught:
        analyze(
            D, D[::-1], n_resamples=20, rng=1, weibull=True, copula=["clayton", "frank"]
        )
    assert len(caught) == 1


def test_notebooks_escape_users_text():
    html = REPORT._repr_html_()
    assert "<table>" in html and "&lt;b&gt;cost" in html
    assert "<b>" not in html and "$\\frac" not in html


@pytest.mark.parametrize(
    "data", [np.transpose([X, Y]), NARROW], ids=["floods", "narrow"]
)
def test_json_rebuilds_every_fit_exactly(data):
    report = analyze(
        data, methods=[*METHODS, "joint"], n_resamples=20, alternative="greater", rng=1
    )
    stored = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert (stored["format"], stored["version"], stored["seed"]) == (1, __version__, 1)
    assert (
        (stored["fits"]["mle"]["a1"] is None)
        == (data is NARROW)
        == ("log a1" in report.summary(details=True))
    )
    for method, fit in report.fits.items():
        for model in (
            clayton_mwd.from_dict(stored["fits"][method]),
            clayton_mwd.from_dict(stored, method),
        ):
            assert (model.params, model.reliability()) == (
                fit.params,
                fit.reliability(),
            )
            assert model.logpdf(data).tolist() == fit.logpdf(data).tolist()


def test_a_report_saved_in_format_1_opens():
    stored = reference("report_format_1")
    for method, expected in reference("pair_fits")["macon>hawkinsville"].items():
        model = clayton_mwd.from_dict(stored["fits"][method])
        assert_allclose(
            model.params,
            [stored["fits"][method][k] for k in model.params._fields],
            rtol=1e-12,
        )
        assert_allclose(model.reliability(), expected["R"], rtol=1e-4)

    def paths(tree):
        items = tree.items() if isinstance(tree, dict) else ()
        return {(key, *rest) for key, value in items for rest in paths(value) | {()}}

    assert paths(stored) <= paths(REPORT.to_dict())


def test_pickles_of_version_0_1_open():
    stored = pickle.loads(
        (ROOT / "tests" / "reference" / "fits_0_1.pickle").read_bytes()
    )
    assert_allclose(
        stored["pair"].asymptotic_ci()["R"], REPORT.asymptotic["R"], rtol=1e-6
    )
    assert "0.67954" in str(stored["report"])
    assert_allclose(stored["estimate"].loglik, -227.15523553200705)
    assert_allclose(stored["dist"].hazard(1.0), 0.75 * 2.1 * np.exp(0.6))


def test_from_dict_takes_plain_parameters_and_refuses_junk():
    assert_allclose(
        clayton_mwd.from_dict(PAIR.params._asdict()).reliability(), PAIR.reliability()
    )
    for stored, words in [
        ({"format": 2}, "Upgrade"),
        ({"theta": 1}, "no 'b1'"),
        ("{}", "dictionary"),
    ]:
        with pytest.raises(ValueError, match=words):
            clayton_mwd.from_dict(stored)


@pytest.mark.parametrize(
    "make",
    [
        lambda: REPORT,
        lambda: PAIR,
        lambda: clayton_mwd.fit(NARROW),
        lambda: clayton_mwd.fit(X * 1e6, Y),
        lambda: analyze(
            *datasets.fox(), n_resamples=20, alternative="greater", rng=1, **RELEASED
        ),
        lambda: mwd.estimate(datasets.aarset(), names=NAMES[:1]),
        lambda: mwd.estimate(NARROW[:, 0]),
        lambda: mwd.estimate(D, loc=0, method="mps"),
        lambda: mwd.estimate(CensoredData([1, 2, 3, 4, 5], right=[6] * 100)),
        lambda: mwd.estimate(
            CensoredData([3], left=[2], right=[50], interval=[(1, 10), (10, 100)])
        ),
    ],
)
def test_figures(make):
    assert_labels_do_not_overlap(make().plot())


def test_panels_draw_on_a_given_axes():
    _, (first, second, third) = plt.subplots(1, 3)
    assert plots.joint_plot(REPORT, ax=first) is first
    assert first.get_xlabel() == f"strength: {NAMES[0]}"
    assert_allclose(first.collections[-1].get_offsets(), np.transpose([X, Y]))
    plots.reliability_plot(REPORT, second)
    assert_allclose(second.lines[0].get_xdata(), REPORT.asymptotic["R"])
    mwd.estimate(D).plot(ax=third)
    heights = np.log(-np.log(1 - (np.arange(1, 7) - 0.3) / 6.4))
    assert_allclose(third.collections[0].get_offsets(), np.transpose([D, heights]))
    assert len(plt.get_fignums()) == 1


def test_empirical_cdf_is_kaplan_meier():
    x, running = datasets.aarset(), np.arange(50) % 3 == 0
    times, levels = empirical_cdf(Sample.of(x[None], running[None]))
    assert_allclose(
        levels,
        stats.ecdf(CensoredData.right_censored(x, running)).cdf.evaluate(times),
        atol=1e-5,
    )


def test_the_demo_fits_one_screen_and_the_details_have_the_rest(capsys):
    assert main(["demo", "--resamples", "20"]) == 0
    short = capsys.readouterr().out
    assert len(short.splitlines()) <= 35
    assert "Parameters" not in short and "--details" in short
    for flag in ("--details", "--no-answer"):
        assert main(["demo", "--resamples", "0", "--copula", "frank", flag]) == 0
        assert "Parameters" in capsys.readouterr().out
