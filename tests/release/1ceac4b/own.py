import pctli


def solve(run, *, kicks=10):
    run.offer(pctli.solve(run.instance, 'search', iterations=kicks).plan)
