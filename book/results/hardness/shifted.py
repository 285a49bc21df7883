"""A network like the paper's, with a constant added to its lengths or its opening costs."""

import pctli


def generate(seed, *, p=10, ratio=0.5, added_length=0, added_opening=0):
    network = pctli.generate(["gap-a", "gap-b", "gap-c"][seed % 3], seed)
    length = network.length + added_length
    opening = network.opening + added_opening
    return network.replace(length=length, trench=length, cable=ratio * length, opening=opening, p=p)
