"""What the joint fit's extra starts rely on."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from scipy_mwd import datasets
from scipy_mwd._estimation.joint import JointLikelihood
from scipy_mwd._estimation.likelihood import likelihood
from scipy_mwd._estimation.method import Frame
from scipy_mwd._estimation.samples import Sample
from scipy_mwd._formulas.copulas.copula import NAMES, Copula


@pytest.mark.parametrize("name", NAMES)
def test_exchanging_the_margins_keeps_the_likelihood(name):
    columns = np.array(datasets.ocmulgee())[:, None]
    running = np.random.default_rng(1).random(columns.shape) < 0.3
    margins = (
        likelihood(Sample(values, flags), Frame.around(np.sort(values)))
        for values, flags in zip(columns, running, strict=True)
    )
    copula = Copula.named([name]).with_tau(np.array([0.6]))
    criterion = JointLikelihood(*margins, copula, running.swapaxes(0, 1))
    first, second, theta = [-0.4, 1.2, 0.5], [-0.2, 0.7, 1.5], copula.to_solver()
    assert_allclose(
        criterion.swapped()(np.r_[second, first, theta][None]).loss,
        criterion(np.r_[first, second, theta][None]).loss,
        rtol=1e-10,
    )
