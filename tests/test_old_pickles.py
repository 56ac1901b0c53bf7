"""Every kind of result that a release could store. The numbers are that release's."""

import json
import pickle
import re

import pytest
from numpy.testing import assert_allclose
from support import PAIR, ROOT, reference, run_python

from scipy_mwd import clayton, clayton_mwd, mwd, stress_strength

PATH = ROOT / "tests" / "reference" / "results_0_1.pickle"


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


def test_fits_keep_their_data_and_recipes(old):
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
    code = (
        "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))[sys.argv[2]])"
    )
    assert run_python("-c", code, PATH, "copula").stdout == "clayton(theta=2.0)\n"
    second, name = PATH.with_name("results_0_2.pickle"), "report"
    assert "R = P(" in run_python("-c", code, second, name).stdout


@pytest.fixture(scope="module")
def second():
    return pickle.loads(PATH.with_name("results_0_2.pickle").read_bytes())


@pytest.mark.parametrize("name", reference("results_0_2")["printed"])
def test_results_of_0_2_keep_their_numbers(second, name):
    def figures(text):
        return set(re.findall(r"\d*\.\d+(?:e[-+]\d+)?", text))

    result = pickle.loads(pickle.dumps(second[name]))
    now = result.summary(details=True) if "report" in name else str(result)
    assert figures(reference("results_0_2")["printed"][name]) <= figures(now)


@pytest.mark.parametrize("name", reference("results_0_2")["limits"])
def test_fits_of_0_2_keep_their_data_and_recipes(second, name):
    quantity, *limits = reference("results_0_2")["limits"][name]
    ci = second[name].likelihood_ci(n_resamples=10, rng=1)
    assert_allclose(ci[quantity], limits, rtol=1e-4)


@pytest.mark.parametrize("name", ["report", "separate_report", "margin_report"])
def test_reports_of_0_2_give_the_json_that_they_gave(second, name):
    def assert_holds(now, then):
        if isinstance(then, dict):
            for key in then.keys() - {"version"}:
                assert_holds(now[key], then[key])
        elif isinstance(then, list):
            for both in zip(now, then, strict=True):
                assert_holds(*both)
        else:
            assert now == (pytest.approx(then) if isinstance(then, float) else then)

    now = json.loads(json.dumps(second[name].to_dict()))
    assert_holds(now, reference("reports_0_2")[name])


def test_json_of_0_2():
    stored = reference("reports_0_2")
    for whole, fit in [
        (stored["report"], stored["report"]["model"]),
        (stored["separate_report"], stored["separate_report"]["model"]),
        (stored["known"], stored["known"]),
    ]:
        assert_allclose(stress_strength.from_dict(whole).reliability(), fit["R"])
    paper = clayton_mwd.from_dict(stored["report"], "lse")
    assert_allclose(paper.reliability(), stored["report"]["fits"]["lse"]["R"])
    life = stored["margin_report"]["fits"]["mle"]
    assert_allclose(mwd(**life["params"]).median(), life["median"])
