"""Look for a bound that breaks a law: python benchmarks/laws.py"""

import argparse
import sys
from collections import Counter
from pathlib import Path
from time import process_time

import common

sys.path.insert(0, str(common.ROOT / "tests" / "helpers"))
from bound_laws import LAWS, check
from designs import Design


def outcomes(seed, numbers):
    """Give each law's number, with whether it applied, or else how it broke."""
    design, found, start = Design.drawn(seed), {}, process_time()
    for number in numbers:
        try:
            found[str(number)] = bool(check(LAWS[number - 1], design))
        except Exception as error:
            found[str(number)] = f"{design}: {error!r:.300}"
    return found | {"seconds": round(process_time() - start, 1)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--samples", type=int, default=1000)
    add("--first", type=int, default=0)
    add("--laws", type=int, nargs="+", default=list(range(1, len(LAWS) + 1)))
    add("--save", type=Path, help="keep each design here, and skip those that it has")
    flags = parser.parse_args()
    saved, counts = common.SavedCells(flags.save), Counter()
    for seed in range(flags.first, flags.first + flags.samples):
        found = saved.get(
            f"{seed}; {flags.laws}", lambda s=seed: outcomes(s, flags.laws)
        )
        counts.update((k, v if isinstance(v, bool) else None) for k, v in found.items())
    rows = (
        [k, LAWS[k - 1].__name__, *(counts[str(k), end] for end in (True, None, False))]
        for k in flags.laws
    )
    common.print_table(["law", "", "held", "broke", "did not apply"], rows)
