"""Look for an answer that breaks or stalls: python benchmarks/answer_sweep.py"""

import argparse
import sys
from time import process_time

import common
import numpy as np

sys.path.insert(0, str(common.ROOT / "tests" / "helpers"))
from answer_sweep_cases import check_answer, described

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500)
    parser.add_argument("--first", type=int, default=0)
    flags = parser.parse_args()
    seconds, broken = {}, 0
    for seed in range(flags.first, flags.first + flags.samples):
        start = process_time()
        try:
            check_answer(seed)
        except Exception as error:
            broken += 1
            print(f"{described(seed)}: {error!r:.300}", flush=True)
        seconds[seed] = process_time() - start
    median = np.median(list(seconds.values()))
    print(f"{broken} of {flags.samples} broke a rule. The median took {median:.2f} s.")
    for seed in sorted(seconds, key=seconds.get)[::-1][:8]:
        print(f"{seconds[seed] / median:.1f} times the median: {described(seed)}")
