"""Replaying a search tree.

The proof names one packet for each node, in preorder, and nothing more. The checker works out for itself which
columns that packet may take, and demands a subtree for each, in ascending order. A node thus proves that no solution
extends the columns above it. Columns are integers in base q, row 0 lowest, with 1 as their highest nonzero entry.

A column gets no subtree if it is dependent where a set needs it not to be, or for one of two reasons of symmetry:

- `symmetry.has_smaller_image`: a symmetry that fixes the columns above takes it to a smaller column, which is done.
- It is below the column of a twin of this packet above. That twin's smaller columns were all refuted at its node,
  where the two packets, both unplaced, could have been swapped.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from dlnc_exact._checker.claim import Claim, packet_list, require
from dlnc_exact._checker.field import Array, Tables, tables
from dlnc_exact._checker.symmetry import Stabiliser, find_stabiliser, has_smaller_image, new_stabiliser
from dlnc_exact._checker.vectors import Vectors, add, vectors
from dlnc_exact._instances.arrays import Lists, flatten
from dlnc_exact._runtime.jit import kernel, step
from dlnc_exact._runtime.machine import advance, int64, keep_loops_scalar, pointer

_MAX_VECTORS = 1 << 20
_MAX_CHOICES = 1 << 28
_STEPS_PER_CALL = 50_000_000
_DEPTH, _READ, _STAMP, _STEPS = range(4)
_MORE, _REFUTED, _NOT_OPEN, _SOLUTION = range(4)


class _Problem(NamedTuple):
    """Give each packet a nonzero column so that each set reaches the rank it needs."""

    sets: Lists
    need: Array
    holding: Lists
    twin: Array


class _Walk(NamedTuple):
    cursor: Array
    column: Array
    """By packet; 0 while it has none."""
    packet: Array
    """This and the next three are by depth."""
    choices: Array
    left: Array
    symmetric: Array
    span: Array
    spanned: Array
    """By vector: the stamp of the last span it was seen in."""
    barred: Array


def check_tree(claim: Claim, proof: Mapping[str, Any], payload: Iterable[bytes]) -> None:
    """With "dual", the columns are those of a matrix whose K - U rows span the solution's kernel.

    A Wants set is independent exactly when no kernel vector vanishes outside it: when the other columns have full rank.
    """
    packets, dual = claim.packets, proof.get("dual") is True
    require(claim.rows < packets, "as many rows as packets always suffice")
    require(
        max(map(len, claim.sets), default=0) <= claim.rows, "a Wants set is larger than the rows; no tree is needed"
    )
    rows = packets - claim.rows if dual else claim.rows
    require(claim.q**rows <= _MAX_VECTORS and claim.q**rows * packets <= _MAX_CHOICES, "the tree's space is too large")
    sets = [tuple(sorted(set(range(packets)).difference(members))) for members in claim.sets] if dual else claim.sets
    holding: list[list[int]] = [[] for _ in range(packets)]
    for n, members in enumerate(sets):
        for k in members:
            holding[k].append(n)
    need = np.array([rows if dual else len(members) for members in sets], np.int64)
    problem = _Problem(flatten(sets), need, flatten(holding), _twins(claim, proof.get("twins")))
    _replay(tables(claim.q), vectors(claim.q, rows), problem, payload)


def _twins(claim: Claim, classes: Any) -> Array:
    """Swaps with a class's first packet generate all of its permutations."""
    require(isinstance(classes, list), 'the proof\'s "twins" is not a list')
    twin, family = np.arange(claim.packets) + len(classes), set(map(frozenset, claim.sets))
    for number, listed in enumerate(classes):
        members = packet_list(listed, "twins", claim.packets)
        require((twin[members] >= len(classes)).all(), "a packet is in two classes of twins")
        twin[members] = number
        for pair in (frozenset((members[0], k)) for k in members[1:] if not claim.uniform):
            require(
                all(s ^ pair in family for s in family if len(s & pair) == 1),
                "the proof's twins are not interchangeable",
            )
    return twin


def _replay(f: Tables, space: Vectors, problem: _Problem, payload: Iterable[bytes]) -> None:
    packets, size = len(problem.twin), space.size
    by_depth = [np.zeros(n, np.int32) for n in (packets, packets * len(space.points), packets, packets + 1)]
    scratch = np.zeros(size, np.int32), np.zeros(size, np.int64), np.zeros(size, np.int64)
    walk = _Walk(
        np.zeros(4, np.int64), np.zeros(packets, np.int32), by_depth[0], by_depth[1], by_depth[2], by_depth[3], *scratch
    )
    walk.symmetric[0], stabiliser, status = 1, new_stabiliser(space.rows), _MORE
    for chunk in payload:
        require(packets <= 256 or len(chunk) % 2 == 0, "the tree is cut short")
        nodes = np.frombuffer(chunk, np.uint8 if packets <= 256 else "<u2").astype(np.int32)
        walk.cursor[_READ] = 0
        while walk.cursor[_READ] < len(nodes):
            require(status != _REFUTED, "the tree goes on after its end")
            status = _follow(f, space, problem, stabiliser, walk, nodes)
            require(status != _NOT_OPEN, "the tree branches on a packet that is placed already or does not exist")
            require(status != _SOLUTION, "a branch of the tree leads to a solution")
    require(status == _REFUTED, "the tree ends with branches still open")


@kernel
def _follow(f: Tables, space: Vectors, problem: _Problem, stabiliser: Stabiliser, walk: _Walk, nodes: Array) -> int:
    """Read nodes for a while."""
    keep_loops_scalar()
    cursor, packets, points = walk.cursor, len(problem.twin), len(space.points)
    cursor[_STEPS] = 0
    while cursor[_READ] < len(nodes) and cursor[_STEPS] < _STEPS_PER_CALL:
        depth, k = cursor[_DEPTH], int64(nodes[cursor[_READ]])
        cursor[_READ] += 1
        if k >= packets or walk.column[k]:
            return _NOT_OPEN
        walk.packet[depth] = k
        walk.left[depth] = _list_choices(f, space, problem, stabiliser, walk, depth, k)
        while walk.left[depth] == 0:
            walk.column[walk.packet[depth]] = 0
            depth -= 1
            if depth < 0:
                return _REFUTED
        walk.left[depth] -= 1
        walk.column[walk.packet[depth]] = walk.choices[depth * points + walk.left[depth]]
        cursor[_DEPTH] = depth + 1
        if depth + 1 == packets:
            return _SOLUTION
    return _MORE


@step
def _list_choices(
    f: Tables, space: Vectors, problem: _Problem, stabiliser: Stabiliser, walk: _Walk, depth: int, k: int
) -> int:
    """Write down packet k's columns, largest first, and return how many there are."""
    walk.cursor[_STAMP] += 1
    node, least, count = walk.cursor[_STAMP], 0, 0
    for at in range(problem.holding.starts[k], problem.holding.starts[k + 1]):
        _bar_span(space, problem, walk, int64(pointer(problem.holding.members)[at]), node)
    for above in range(depth):
        if problem.twin[walk.packet[above]] == problem.twin[k]:
            least = walk.column[walk.packet[above]]
    symmetric = walk.symmetric[depth] != 0 and find_stabiliser(
        f, stabiliser, walk.packet[:depth], walk.column, problem.twin
    )
    walk.symmetric[depth + 1] = symmetric
    choices = advance(pointer(walk.choices), depth * len(space.points))
    for i in range(len(space.points) - 1, -1, -1):
        choices[count] = column = pointer(space.points)[i]
        allowed = (column >= least) & (pointer(walk.barred)[column] != node)
        count += allowed and not has_smaller_image(f, stabiliser, int64(column)) if symmetric else allowed
    walk.cursor[_STEPS] += 100 + len(space.points) * (50 if symmetric else 1)
    return count


@step
def _bar_span(space: Vectors, problem: _Problem, walk: _Walk, n: int, node: int) -> None:
    """If set n can reach its rank only by every unplaced packet adding to it, bar the span of the placed ones."""
    span, spanned, members = pointer(walk.span), pointer(walk.spanned), pointer(problem.sets.members)
    walk.cursor[_STAMP] += 1
    stamp, size, most = walk.cursor[_STAMP], 1, 0
    for at in range(pointer(problem.sets.starts)[n], pointer(problem.sets.starts)[n + 1]):
        column = pointer(walk.column)[members[at]]
        most += spanned[column] != stamp  # an unplaced packet's 0 is never stamped
        if column and spanned[column] != stamp:
            for c in range(1, space.q):
                multiple = int64(pointer(space.multiples)[column * space.q + c])
                for i in range(size):
                    span[c * size + i] = vector = add(space, int64(span[i]), multiple)
                    spanned[vector] = stamp
            size *= space.q
    for i in range(size if most <= pointer(problem.need)[n] else 0):
        pointer(walk.barred)[span[i]] = node
    walk.cursor[_STEPS] += 10 + 2 * size
