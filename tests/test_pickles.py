"""Every kind of result that a release could store. The numbers are that release's."""

import io
import json
import pickle
import re
from functools import cache

import pytest
import scipy
from numpy.testing import assert_allclose
from support import PAIR, ROOT, reference, run_python

from scipy_mwd import (
    analyze_margin,
    clayton,
    clayton_mwd,
    datasets,
    mwd,
    stress_strength,
)
from scipy_mwd._inference import cutoff

PATH = ROOT / "tests" / "reference" / "results_0_1.pickle"
VERSIONS = ["0_2", "0_3", "0_4", "0_5"]
# The pickle of 0.3 holds a `stats.Normal`, with a class that SciPy 1.15 names otherwise.
IS_OLDER_SCIPY = scipy.__version__.startswith("1.15")


class Unpickler(pickle.Unpickler):
    def find_class(self, module, name):
        if IS_OLDER_SCIPY and name == "_RealInterval":
            name = "_RealDomain"
        return super().find_class(module, name)


@pytest.fixture
def old():
    return pickle.loads(PATH.read_bytes())


def test_models_carry_on(old):
    assert old["copula"] == clayton(2.0)
    assert type(old["hand_made"]) is clayton_mwd
    assert old["hand_made"].params == PAIR.params
    assert_allclose(
        old["hand_made"].rvs(3)[0], [1.2606179337686776, 0.08180586087697353]
    )
    assert old["fit"].names == ("Wrightstown", "Berlin")
    assert old["fit"].params == old["params"]
    assert_allclose(old["fit"].reliability(), old["probability"].value, rtol=1e-12)


def test_fits_keep_their_data_and_methods(old):
    for name, expected in (
        ("given", (0.9867956469793163, 0.999967667274124)),
        ("fit", (0.9761475366359372, 0.999999746691205)),
    ):
        assert_allclose(old[name].bootstrap_ci(20, rng=1)["R"], expected, rtol=1e-7)
    assert_allclose(
        old["censored"].asymptotic_ci(quantiles=0.1)[0.1],
        (0.4285043490852526, 8.868769252008944),
    )


def test_results_print_and_can_be_stored_again(old):
    assert str(pickle.loads(pickle.dumps(old))) == str(old)
    assert old["report"].to_dict()["findings"][0]["code"] == "extrapolation"
    assert old["lives"][0.1] == old["lives"]["B10"]


def test_they_open_before_the_library_is_imported():
    # One process serves all, since importing SciPy takes far longer than a pickle does.
    code = """if True:
        import pickle, sys
        for path, name in zip(sys.argv[1::2], sys.argv[2::2]):
            print(pickle.load(open(path, "rb"))[name], end="\\f")
            for module in [m for m in sys.modules if m.startswith("scipy_mwd")]:
                del sys.modules[module]"""
    versions = ["0_2", "0_4", "0_5"] if IS_OLDER_SCIPY else VERSIONS
    asked = [PATH, "copula"]
    for version in versions:
        asked += [PATH.with_name(f"results_{version}.pickle"), "report"]
    copula, *reports, _ = run_python("-c", code, *asked).stdout.split("\f")
    assert copula == "clayton(theta=2.0)"
    assert ["R = P(" in report for report in reports] == [True] * len(versions)


@cache
def stored_by(version):
    with PATH.with_name(f"results_{version}.pickle").open("rb") as file:
        return Unpickler(file).load()


def cases(names_of):
    listed = [(v, name) for v in VERSIONS for name in names_of(v)]
    return pytest.mark.parametrize(("version", "name"), listed)


def shapes_of(result):
    """A textbook family was printed by its a, b and lam, and now by its own parameters."""
    if hasattr(result, "fits"):
        return [
            v for fit in (result.best, *result.fits.values()) for v in shapes_of(fit)
        ]
    if hasattr(result, "marginal"):
        return [v for k in (0, 1) for v in getattr(result.marginal(k), "args", ())]
    return getattr(result, "params", ())


@cases(lambda version: reference(f"results_{version}")["printed"])
def test_results_keep_their_numbers(version, name):
    def figures(text):
        return set(re.findall(r"\d*\.\d+(?:e[-+]\d+)?", text))

    result = pickle.loads(pickle.dumps(stored_by(version)[name]))
    now = result.summary(details=True) if "report" in name else str(result)
    now += "".join(f" {shape:#.5g}" for shape in shapes_of(result))
    then = reference(f"results_{version}")["printed"][name]
    # That was the lowest hazard on a grid. The true one is checked by the oracles.
    assert figures(then.replace("lowest at 9.4740", "lowest at 9.4462")) <= figures(now)


@cases(lambda version: reference(f"results_{version}")["limits"])
def test_later_fits_keep_their_data_and_methods(version, name, monkeypatch):
    # The stored limits are from before resampled cutoffs had a floor far out in a sample.
    monkeypatch.setattr(cutoff, "_IN_TAIL", 0)
    quantity, *limits = reference(f"results_{version}")["limits"][name]
    ci = stored_by(version)[name].likelihood_ci(n_resamples=10, rng=1)
    assert_allclose(ci[quantity], limits, rtol=1e-4)


@cases(lambda version: [k for k in reference(f"reports_{version}") if "report" in k])
def test_reports_give_the_json_that_they_gave(version, name):
    def assert_holds(now, then):
        if isinstance(then, dict):
            for key in then.keys() - {"version"}:
                assert_holds(now[key], then[key])
        elif isinstance(then, list):
            for both in zip(now, then, strict=True):
                assert_holds(*both)
        else:
            assert now == (pytest.approx(then) if isinstance(then, float) else then)

    now = json.loads(json.dumps(stored_by(version)[name].to_dict()))
    assert_holds(now, reference(f"reports_{version}")[name])


@pytest.mark.parametrize(
    ("version", "answering"), [("0_2", "model"), *((v, "best") for v in VERSIONS[1:])]
)
def test_json_rebuilds_its_models(version, answering):
    stored = reference(f"reports_{version}")
    for whole, fit in [
        (stored["report"], stored["report"][answering]),
        (stored["separate_report"], stored["separate_report"][answering]),
        (stored["known"], stored["known"]),
    ]:
        assert_allclose(stress_strength.from_dict(whole).reliability(), fit["R"])
    paper = clayton_mwd.from_dict(stored["report"], "lse")
    assert_allclose(paper.reliability(), stored["report"]["fits"]["lse"]["R"])
    life = stored["margin_report"]["fits"]["mle"]
    assert_allclose(mwd(**life["params"]).median(), life["median"])


PAGES = {
    "0_4": [name for name in reference("reports_0_4") if "report" in name],
    "0_5": ["named_report", "known_report", "basis_report"],
}


@cases(lambda version: PAGES.get(version, ()))
def test_stored_reports_still_make_their_page(version, name):
    report = stored_by(version)[name]
    assert str(report).split()[0] in report.to_html()


@pytest.mark.parametrize("version", VERSIONS[2:])
def test_a_stored_verdict_still_makes_a_plan(version):
    report = stored_by(version)["separate_report"]
    small, large = report.plan([(28, 50), (400, 400)], n_replicates=40)
    assert small.chance < 0.6 < large.chance


def test_groups_that_a_stored_report_ignored_are_still_a_caution():
    cautions = stored_by("0_5")["ungrouped_report"].cautions
    assert "without resamples, the limits do not allow for the groups" in cautions


def names_in(content):
    """Give the names in the package that a pickle has."""
    found = set()

    class Listing(Unpickler):
        def find_class(self, module, name):
            found.add(f"{module}.{name}")
            return super().find_class(module, name)

    Listing(io.BytesIO(content)).load()
    return {name for name in found if name.startswith("scipy_mwd")}


def test_a_new_pickle_names_no_inner_module(old):
    x, y = datasets.fox()
    fresh = [
        analyze_margin(x, weibull=True, return_periods=50, n_resamples=0),
        stress_strength.fit(x, y, copula="frank", censored=(x > 15, None)),
    ]
    fresh += [fresh[0].return_levels, fresh[0].weibull_modulus]
    everything = [old, *map(stored_by, VERSIONS), fresh]
    assert names_in(pickle.dumps(everything)) == {"scipy_mwd._restore"}


def test_a_pickle_of_a_later_version_is_refused(monkeypatch):
    with monkeypatch.context() as later:
        later.setattr("scipy_mwd._pickles._VERSION", 2)
        content = pickle.dumps(PAIR)
    with pytest.raises(pickle.UnpicklingError, match="Upgrade"):
        pickle.loads(content)


class OwnPair(stress_strength):
    pass


def test_a_callers_subclass_keeps_its_class():
    assert type(pickle.loads(pickle.dumps(OwnPair((1, 2, 0), 1.0)))) is OwnPair


def test_a_new_pickle_opens_before_the_library_is_imported(tmp_path):
    (path := tmp_path / "report").write_bytes(pickle.dumps(stored_by("0_5")["report"]))
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb')))"
    assert "R = P(" in run_python("-c", code, path).stdout


def test_other_pickles_do_not_load_the_library():
    code = (
        "import pickle, sys, scipy_mwd; from scipy import special; "
        "pickle.dumps(special.ndtr); print('scipy_mwd._analysis' in sys.modules)"
    )
    assert run_python("-c", code).stdout == "False\n"
