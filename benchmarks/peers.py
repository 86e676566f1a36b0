"""Decided, wrong and time for us, z3 and Drake's SOS, on folders of problems that have an expected.json.

Each starts from the problem as read, with its Lie derivatives. Ours includes the exact check.
"""

import argparse
import json
import statistics
import sys
from functools import partial
from pathlib import Path

import cbf_verify
from benchmarks import drake_peer, z3_peer
from benchmarks.timing import medians
from cbf_verify.problem.problem import Problem

NAMES = ("cbf_verify", "z3", "Drake SOS")


def status_of(problem: Problem, limit: float) -> str:
    return str(cbf_verify.verify(problem, timeout=limit).status)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--limit", type=float, default=20, help="seconds for each tool on each problem")
    arguments = parser.parse_args()
    print(f"{'milliseconds':26}", *(f"{name:>20}" for name in NAMES))
    table = []
    for folder in arguments.folders:
        for name, expected in json.loads((folder / "expected.json").read_text()).items():
            path = folder / f"{name}.yaml"
            problem = cbf_verify.load(path)
            peers = [partial(peer.verdict, problem.model, arguments.limit) for peer in (z3_peer, drake_peer)]
            reading = partial(cbf_verify.load, path)
            results = medians([partial(status_of, problem, arguments.limit), *peers, reading], rounds=9)
            table.append((expected["status"], results))
            faster = [peer for peer, (s, t) in zip(NAMES, results) if s == expected["status"] and t < results[0][1]]
            cells = (f"{status:>10}{1000 * seconds:10.1f}" for status, seconds in results[:3])
            print(f"{name:26}", *cells, f" faster: {', '.join(faster)}" if faster else "", flush=True)
    totals, wrong = [], []
    for k, name in enumerate(NAMES):
        decided = sum(results[k][0] == truth for truth, results in table)
        wrong.append(sum(results[k][0] not in (truth, "unknown") for truth, results in table))
        totals.append(sum(results[k][1] for _, results in table))
        print(f"{name:12}{decided:3} decided {wrong[k]:3} wrong {totals[k]:9.2f} s in all")
    both = [r for truth, r in table if truth == r[0][0] == r[2][0] == "verified"]
    ratio = statistics.geometric_mean([r[0][1] / r[2][1] for r in both] or [1.0])
    print(f"geometric mean, ours / Drake's, on the {len(both)} that both prove: {ratio:.2f} (target: below 1)")
    charged = statistics.geometric_mean([(r[0][1] + r[3][1]) / r[2][1] for r in both] or [1.0])
    print(f"the same if we alone pay for reading the file: {charged:.2f}")
    print(f"total, ours / z3's: {totals[0] / totals[1]:.4f} (target: below 0.1)")
    return int(wrong[0] > 0 or ratio >= 1 or totals[0] >= totals[1] / 10)


if __name__ == "__main__":
    sys.exit(main())
