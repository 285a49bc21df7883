"""The trail of a tree's changes, to cost, commit or undo them, and its queue of nodes to try."""

from pctli.core.compiling import Index, boolean, int64, leaf
from pctli.solver.search.penalties import count_violations, has_penalties, node_cost
from pctli.solver.search.tree import ROOT_NODE, Tree


@leaf
def touch(tree: Tree, node: Index) -> None:
    """Put a node on the trail, before it changes."""
    if not tree.info[node].touched:
        state = tree.state[0]
        tree.info[node].touched = True
        tree.lists[state.touched].touched = node
        state.touched += 1


@leaf
def enqueue(tree: Tree, node: Index) -> None:
    """Queue a node, to look for a better place for it."""
    if node != ROOT_NODE and not tree.info[node].queued:
        state = tree.state[0]
        at = state.queue_start + state.queued
        tree.lists[at - len(tree.lists) if at >= len(tree.lists) else at].queued = node
        tree.info[node].queued = True
        state.queued += 1


@leaf
def dequeue(tree: Tree) -> Index:
    """Take the first node off the queue."""
    state = tree.state[0]
    node = tree.lists[state.queue_start].queued
    state.queue_start = state.queue_start + 1 if state.queue_start + 1 < len(tree.lists) else 0
    state.queued -= 1
    tree.info[node].queued = False
    return node


@leaf
def cost_change(tree: Tree) -> float:
    """Return what the forest costs more than the committed one, with its penalties."""
    return change_of(tree, boolean(True))


@leaf
def change_of(tree: Tree, penalised: bool) -> float:
    """Return that change with or without the penalties."""
    total = 0.0
    for at in range(tree.state[0].touched):
        node = tree.lists[at].touched
        new, old = tree.nodes[node], tree.committed[node]
        now, before = tree.arcs[new.arc], tree.arcs[old.arc]
        total += (now.trench - before.trench) + (now.cable * new.load - before.cable * old.load)
        if has_penalties(tree.penalties):
            demand = tree.info[node].demand
            total += node_cost(tree.penalties, node, new, demand, penalised)
            total -= node_cost(tree.penalties, node, old, demand, penalised)
    return total


@leaf
def commit(tree: Tree) -> None:
    """Accept all changes."""
    state = tree.state[0]
    for at in range(state.touched):
        node = tree.lists[at].touched
        facts = tree.info[node]
        count_violations(tree.penalties, tree.committed[node], facts.demand, int64(-1))
        count_violations(tree.penalties, tree.nodes[node], facts.demand, int64(1))
        tree.committed[node], facts.touched = tree.nodes[node], False
        if tree.nodes[node].arc != facts.best_arc and not facts.differs:
            tree.lists[state.differs].differs, facts.differs = node, True
            state.differs += 1
    state.touched, state.committed_opened = 0, state.opened


@leaf
def undo(tree: Tree) -> None:
    """Return to the committed forest."""
    state = tree.state[0]
    for at in range(state.touched):
        node = tree.lists[at].touched
        tree.nodes[node], tree.info[node].touched = tree.committed[node], False
    while state.queued:
        dequeue(tree)
    state.touched, state.opened = 0, state.committed_opened


@leaf
def record_best(tree: Tree) -> None:
    """Make the committed forest the best one, in time linear in their difference."""
    state = tree.state[0]
    for at in range(state.differs):
        node = tree.lists[at].differs
        tree.info[node].best_arc, tree.info[node].differs = tree.committed[node].arc, False
    state.differs, state.excess, state.improvements = 0, 0.0, state.improvements + 1
