"""The paper's Table 1 again, for 1 to 7 chasers, beside Drake. Exits 1 if we take over half of Drake's DSOS time."""

import sys
from functools import partial

import cbf_verify
from benchmarks import drake_peer
from benchmarks.timing import FLEETS, medians, ours

FLEET = FLEETS / "paper_fleet.yaml"
COLUMNS = ("default", "paper DSOS", "paper SOS", "Drake DSOS", "Drake SOS")


def main() -> int:
    print(f"Table 1, milliseconds\n{'L':>3}", *(f"{name:>12}" for name in COLUMNS), f"{'default / Drake DSOS':>22}")
    ours(FLEET, method="paper", cone="sos")
    for count in range(1, 8):
        model = cbf_verify.load(FLEET, {"L": count}).model
        options = ({}, {"method": "paper"}, {"method": "paper", "cone": "sos"})
        contenders = [partial(ours, FLEET, {"L": count}, **chosen) for chosen in options]
        contenders += [partial(drake_peer.papers_programs, model, cone) for cone in ("dsos", "sos")]
        results = medians(contenders, rounds=15)
        cells = (f"{1000 * t:11.1f}{' ' if answer in ('verified', True) else '!'}" for answer, t in results)
        ratio = results[0][1] / results[3][1]
        print(f"{count:3}", *cells, f"{ratio:22.2f}", flush=True)
    print("! marks a run that did not verify. Target: a ratio of at most 0.5 at L = 7.")
    return int(ratio > 0.5 or any(answer != "verified" for answer, _ in results[:3]))


if __name__ == "__main__":
    sys.exit(main())
