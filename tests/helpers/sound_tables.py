"""Tables in which every row is an observation, with the columns that people add."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from scipy_mwd._cli import arguments, calls

SITES = ["North yard", "East mill", "South dock", "Quay", "Max", "Hill top"]


def _values(rng, n, count):
    shared, spread = rng.normal(size=n), rng.choice([0.03, 0.1, 0.3, 1.0])
    mix = rng.uniform(0, 0.95)
    normal = mix * shared + np.sqrt(1 - mix**2) * rng.normal(size=(count, n))
    scale = 10 ** rng.uniform(-1, 5)
    values = scale * np.exp(spread * normal)
    digits = rng.integers(1, 6) - int(np.floor(np.log10(scale * spread)))
    values = np.maximum(values.round(digits), 10.0**-digits)
    return values[:, np.argsort(values[0])] if rng.random() < 0.2 else values


def _sometimes(rng, cells, others):
    """Spoil a column as hands do."""
    chance = rng.choice([0, 0, 0.03, 0.1])
    return [rng.choice(others) if rng.random() < chance else cell for cell in cells]


def sound_table(seed):
    """Give the columns of a life (for an odd seed) or a pair, by name."""
    rng = np.random.default_rng(seed)
    n = int(np.exp(rng.uniform(np.log(6), np.log(200))))
    names = ["life"] if seed % 2 else ["strength", "stress"]
    days = np.sort(rng.integers(700, size=n)).tolist()
    extras = {
        "specimen": _sometimes(rng, [f"S{k + 1}" for k in range(n)], ["spare", ""]),
        "site": _sometimes(rng, rng.choice(SITES[: rng.integers(3, 7)], n), ["Depot"]),
        "tested": _sometimes(
            rng, [date(2024, 1, 1) + timedelta(k) for k in days], [""]
        ),
        "coated": _sometimes(rng, rng.choice(["yes", "no"], n), ["", "?"]),
        "lot": 1 + np.arange(n) // rng.integers(2, 6),
        "note": _sometimes(rng, [""] * n, ["retest", "new rig"]),
    }
    kept = {name: cells for name, cells in extras.items() if rng.random() < 0.6}
    values = [[f"{v:.12g}" for v in column] for column in _values(rng, n, len(names))]
    return kept | dict(zip(names, values, strict=True))


def as_csv(columns):
    rows = zip(*columns.values(), strict=True)
    return "".join(",".join(map(str, row)) + "\n" for row in [columns, *rows])


def read_text(content, *flags):
    """Give what the command line would analyse."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return calls.read_file(arguments.parse(["fit", str(path), *flags]))


def read_table(columns, *flags):
    named = ["--strength", "strength", "--stress", "stress"]
    chosen = ["--column", "life"] if "life" in columns else named
    return read_text(as_csv(columns), *chosen, *flags)
