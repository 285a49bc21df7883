"""Speed against another checkout: ``python -m benchmarks.release CHECKOUT [DATA]``.

Both solve the 18-run sample and a network of 100,000 nodes, each in a process of its own. They take
turns run by run, so that a busy spell of the machine slows both. A run counts with its least CPU
time. Nothing is saved.
"""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

SAMPLE, LARGE = range(18), [18]
#: Each line's runs, method, iteration limit and turns.
TASKS = [
    (SAMPLE, "exact", None, 5),
    (SAMPLE, "search", 10_000, 3),
    (SAMPLE, "lagrangian", 150, 3),
    (SAMPLE, "relax-and-fix", 5, 3),
    (SAMPLE, "brkga", 100, 3),
    (LARGE, "search", 20_000, 7),
]


def serve(data=None):
    from pctli.benchmarks.protocol import sample

    import pctli

    instances = [case.read(data) for case in sample(1)]
    instances.append(pctli.generate("plane", size=100_000, candidates=1000, p=50))
    for number, method, limit in map(json.loads, sys.stdin):
        started = time.process_time()
        cost = pctli.solve(instances[number], method, iterations=limit).cost
        print(json.dumps([time.process_time() - started, cost]), flush=True)


def server_of(checkout, arguments):
    return subprocess.Popen(
        [sys.executable, "-P", __file__, "--serve", *arguments],
        env=os.environ | {"PYTHONPATH": str(Path(checkout).resolve())},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(server, *request):
    print(json.dumps(request), file=server.stdin, flush=True)
    return json.loads(server.stdout.readline())


def main(other, *arguments):
    with server_of(other, arguments) as old, server_of(Path(__file__).parents[1], arguments) as new:
        for runs, method, limit, turns in TASKS:
            theirs, ours, alike = 0.0, 0.0, 0
            for run in runs:
                pairs = [[ask(one, run, method, limit) for one in (old, new)] for _ in range(turns)]
                first, second = map(min, zip(*pairs, strict=True))
                theirs, ours, alike = (
                    theirs + first[0],
                    ours + second[0],
                    alike + (first[1] == second[1]),
                )
            what = "the sample" if runs is SAMPLE else "100,000 nodes"
            print(
                f"{method} on {what}: {ours / theirs:.3f} times its {theirs:.2f} s; "
                f"{alike} of {len(runs)} costs are the same"
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--serve"]:
        serve(*sys.argv[2:])
    elif sys.argv[1:]:
        main(*sys.argv[1:])
    else:
        sys.exit(__doc__)
