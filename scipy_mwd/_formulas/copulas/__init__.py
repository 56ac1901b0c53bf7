"""The copula families. `family.py` says what a new one must provide."""

from scipy_mwd._formulas.copulas.clayton import Clayton
from scipy_mwd._formulas.copulas.elliptical import Gaussian, Student4
from scipy_mwd._formulas.copulas.family import Family, Independence
from scipy_mwd._formulas.copulas.frank import Frank
from scipy_mwd._formulas.copulas.gumbel import Gumbel

# Pickles hold positions in this list, so add a family at its end.
FAMILIES: list[Family] = [
    Independence(),
    Clayton(),
    Gumbel(),
    Frank(),
    Gaussian(),
    Student4(),
]
