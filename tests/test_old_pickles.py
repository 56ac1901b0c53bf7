"""Every kind of result that version 0.1 could pickle. The numbers are that version's."""

import pickle

import pytest
from numpy.testing import assert_allclose
from support import PAIR, ROOT, run_python

from scipy_mwd import clayton, clayton_mwd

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
    code = f"import pickle; print(pickle.load(open({str(PATH)!r}, 'rb'))['copula'])"
    assert run_python("-c", code).stdout == "clayton(theta=2.0)\n"
