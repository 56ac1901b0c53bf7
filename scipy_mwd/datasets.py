"""Real data sets. Five are bundled; the Istanbul dams are fetched once and cached.

The dams need the ``datasets`` extra. If the environment variable ``SCIPY_MWD_DATA``
names a folder that holds their ``.rda`` files, nothing is fetched.
"""

import hashlib
import os
from pathlib import Path
from typing import Any

import numpy as np

from scipy_mwd._batch import Array
from scipy_mwd._extras import require

__all__ = [
    "aarset",
    "carbon_fibres",
    "diabetic",
    "fox",
    "istanbul_dams",
    "ocmulgee",
    "terkos_omerli",
]

_BASE_URL = (
    "https://raw.githubusercontent.com/fatihki/SSReliabilityClaytonMWD/"
    "6d31e1d26f59161a09196a1813b5f44eb18de9b8/data/"
)
_SHA256 = {
    "AllDams.rda": "574a21adf69ef21c9602138929ae3de6a379b71b7f994b92551f14dc09ce1a22",
    "OmerliDam.rda": "92a9e8df571d4fb03761fb35a7ae9695d734ea8d828e02e3f7e4a81f31488ac5",
    "TerkosDam.rda": "d200e8a97fa333c9bd02007cc4bb5eb34c7cb35447f2ee8cd44c13040ffb8d8f",
}


def _bundled(file: str, *columns: str) -> list[Array]:
    package = Path(__file__).parent
    # A wheel carries the files inside the package; a checkout has them beside it.
    folder = package / "_bundled"
    folder = folder if folder.is_dir() else package.parent / "datasets"
    table = np.genfromtxt(folder / file, delimiter=",", names=True, encoding="utf-8")
    return [table[column].copy() for column in columns]


def aarset() -> Array:
    """Give the failure times of 50 devices, with a bathtub hazard and many ties.

    From Aarset (1987), IEEE Transactions on Reliability 36, 106-108.

    Returns
    -------
    ndarray

    Examples
    --------
    >>> from scipy_mwd import datasets
    >>> datasets.aarset().shape
    (50,)
    """
    return _bundled("aarset.csv", "time")[0]


def ocmulgee() -> tuple[Array, Array]:
    """Give the Ocmulgee's annual maximum floods at Macon and at Hawkinsville.

    In 1000 ft³/s, for 1910-1949. From Gumbel and Goldstein (1964), JASA 59, 794-816,
    as tabulated in R's evd.

    Returns
    -------
    strength, stress : ndarray

    Examples
    --------
    >>> from scipy_mwd import datasets
    >>> strength, stress = datasets.ocmulgee()
    >>> len(strength)
    40
    """
    macon, hawkinsville = _bundled("ocmulgee.csv", "macon", "hawkinsville")
    return macon, hawkinsville


def fox() -> tuple[Array, Array]:
    """Give the Fox River's annual maximum floods at Wrightstown and at Berlin.

    In 1000 ft³/s, for 1918-1950. From Gumbel and Mustafi (1967), JASA 62, 569-588, as
    tabulated in R's evd.

    Returns
    -------
    strength, stress : ndarray

    Examples
    --------
    >>> from scipy_mwd import datasets
    >>> strength, stress = datasets.fox()
    >>> len(strength)
    33
    """
    wrightstown, berlin = _bundled("fox.csv", "wrightstown", "berlin")
    return wrightstown, berlin


def carbon_fibres() -> tuple[Array, Array]:
    """Give the strengths in GPa of 63 carbon fibres 10 mm long, and of 69 that are 20 mm.

    They are separate samples. From Bader and Priest (1982), Progress in Science and
    Engineering of Composites, ICCM-IV, 1129-1136.

    Returns
    -------
    short, long : ndarray

    Examples
    --------
    >>> from scipy_mwd import datasets
    >>> [len(sample) for sample in datasets.carbon_fibres()]
    [63, 69]
    """
    short, long = _bundled("carbon_fibres.csv", "gauge_10mm", "gauge_20mm")
    return short[~np.isnan(short)], long


def diabetic() -> tuple[Array, Array, tuple[Array, Array]]:
    """Give the months to loss of vision in the treated and the untreated eye of 197 patients.

    The third item is for ``censored=``: it marks the eyes that could still see. From
    Huster, Brookmeyer and Self (1989), Biometrics 45, 145-156, as tabulated in R's
    survival.

    Returns
    -------
    treated, untreated : ndarray
    censored : tuple of two ndarray of bool

    Examples
    --------
    >>> from scipy_mwd import datasets
    >>> treated, untreated, censored = datasets.diabetic()
    >>> len(treated), int(censored[0].sum())
    (197, 143)
    """
    names = "treated", "untreated", "treated_event", "untreated_event"
    treated, untreated, *lost = _bundled("diabetic.csv", *names)
    return treated, untreated, (lost[0] == 0, lost[1] == 0)


def _locate(file: str) -> Path:
    folder = os.environ.get("SCIPY_MWD_DATA")
    if folder and (path := Path(folder).expanduser() / file).is_file():
        if hashlib.sha256(path.read_bytes()).hexdigest() != _SHA256[file]:
            raise ValueError(
                f"{path} has the wrong SHA-256. Replace it with {_BASE_URL}{file}"
            )
        return path
    pooch = require("pooch", "datasets")
    store = pooch.create(pooch.os_cache("scipy_mwd"), _BASE_URL, registry=_SHA256)
    try:
        return Path(store.fetch(file))
    except require("requests", "datasets").RequestException as error:
        answer = error.response
        cause = (
            "you seem to be offline" if answer is None else f"HTTP {answer.status_code}"
        )
        raise ConnectionError(
            f"Could not download {file}: {cause}. To work without a network, set "
            f"SCIPY_MWD_DATA to a folder that holds it, from {_BASE_URL}{file}"
        ) from None


def _read(name: str) -> Any:
    rdata = require("rdata", "datasets")
    known = rdata.conversion.DEFAULT_CLASS_MAP
    # Without these, rdata warns about R classes that it does not know.
    classes = {**known, "tbl_df": known["data.frame"], "Date": lambda days, _: days}
    return rdata.read_rda(_locate(f"{name}.rda"), constructor_dict=classes)[name]


def terkos_omerli() -> tuple[Array, Array]:
    """Give the occupancy of the Terkos dam (strength) and the Omerli dam (stress).

    These are 95 monthly means in time order, for September to December, from October
    2000 to December 2023. From the Istanbul Metropolitan Municipality Open Data Portal
    (CC BY 4.0), as distributed with the R package SSReliabilityClaytonMWD.

    Returns
    -------
    terkos, omerli : ndarray

    Examples
    --------
    >>> from scipy_mwd import datasets
    >>> terkos, omerli = datasets.terkos_omerli()
    >>> len(terkos)
    95
    """
    return np.array(_read("TerkosDam"), float), np.array(_read("OmerliDam"), float)


def istanbul_dams() -> Any:
    """Give the daily occupancy of Istanbul's ten dams, as a pandas DataFrame.

    It has 8520 rows, with ``Date``, ``year`` and ``month`` beside the dams. The source
    is that of `terkos_omerli`.

    Returns
    -------
    pandas.DataFrame

    Examples
    --------
    >>> from scipy_mwd import datasets
    >>> len(datasets.istanbul_dams())
    8520
    """
    table = _read("AllDams").reset_index(drop=True).rename(columns=str)
    table["Date"] = table["Date"].to_numpy(dtype="int64").astype("datetime64[D]")
    return table.astype({"year": int, "month": int})


def __dir__() -> list[str]:
    return sorted(__all__)
