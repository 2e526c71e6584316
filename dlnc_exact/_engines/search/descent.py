"""The depth-first loop, in resumable slices."""

from dlnc_exact._engines.search.binary import extend_binary_spans
from dlnc_exact._engines.search.lanes import narrow_in_lanes
from dlnc_exact._engines.search.path import DEPTH, LISTING, NODES, TOIL, WRITTEN, Path
from dlnc_exact._engines.search.problem import LANES, Layout
from dlnc_exact._engines.search.propagate import look_up_spans, narrow_by_listing, narrow_by_table
from dlnc_exact._engines.search.sampling import Sample, thin
from dlnc_exact._engines.search.spans import Lattice, Span
from dlnc_exact._engines.search.symmetry import Symmetries, drop_symmetric_points, raise_twins
from dlnc_exact._fields.space import Space
from dlnc_exact._runtime.budget import SLICE
from dlnc_exact._runtime.jit import kernel, step
from dlnc_exact._runtime.machine import Pointer, advance, bit, keep_loops_scalar, lowest_bit, pointer

PAUSED, AT_CUT, FOUND, EXHAUSTED = range(4)

_FEW_POINTS = 4


@kernel
def descend(
    space: Space,
    layout: Layout,
    lattice: Lattice,
    span: Span,
    group: Symmetries,
    sample: Sample,
    path: Path,
    until: int,
    cut: int,
) -> int:
    """Search until NODES reaches `until`, a node at depth `cut` is entered, or the tree ends."""
    keep_loops_scalar()
    cursor, words = pointer(path.cursor), layout.words
    depth, k = cursor[DEPTH], path.opening[0]
    entering, cursor[TOIL] = depth < 0, 0
    while True:
        if entering:
            depth, entering = depth + 1, False
            _enter(layout, path, depth, k)
            if pointer(path.symmetric)[depth]:
                path.symmetric[depth + 1] = drop_symmetric_points(space, layout, group, path, depth)
            if pointer(sample.quota)[0]:
                thin(sample, advance(pointer(path.choices), depth * words), words, depth)
            if depth == cut:
                cursor[DEPTH] = depth
                return AT_CUT
        if cursor[NODES] >= until or cursor[TOIL] >= SLICE:
            cursor[DEPTH] = depth
            return PAUSED
        k = pointer(path.packet)[depth]
        pointer(path.column)[k] = point = _take_lowest(advance(pointer(path.choices), depth * words), words)
        if point < 0:
            if depth == 0:
                return EXHAUSTED
            _leave(layout, path, depth, k)
            depth -= 1
        elif depth + 1 == layout.packets:
            return FOUND
        else:
            key = _try_point(space, layout, lattice, span, path, depth, k, point)
            k, entering, forced = key & 0xFFFF, key >= 0, pointer(path.opening)[depth + 1]
            k = forced if entering and forced >= 0 else k
            pointer(path.tape)[cursor[WRITTEN]] = k
            cursor[WRITTEN] += 1


@step
def _sets_of(layout: Layout, k: int) -> tuple[int, int]:
    """Where packet k's sets start in `layout.holding`, and how many they are."""
    starts = pointer(layout.holding.starts)
    return starts[k], starts[k + 1] - starts[k]


@step
def _try_point(
    space: Space, layout: Layout, lattice: Lattice, span: Span, path: Path, depth: int, k: int, point: int
) -> int:
    """Work out the child's domains, and return the key of its branching packet."""
    cursor, (first, sets) = pointer(path.cursor), _sets_of(layout, k)
    cursor[NODES] += 1 + ((sets + layout.packets // 2) * layout.words >> (4 if layout.binary else 8))
    holding = advance(pointer(layout.holding.members), first)
    if layout.binary:
        extend_binary_spans(layout, lattice, path, depth, holding, sets, point)
    elif not cursor[LISTING]:
        before = advance(pointer(path.before), depth * layout.degree)
        look_up_spans(space, lattice, span, path, before, holding, sets, point)
    if layout.groups:
        return narrow_in_lanes(layout, lattice, path, depth, first, sets)
    if pointer(layout.twin)[k] >= 0:
        raise_twins(layout, path, depth, point)
    if cursor[LISTING]:
        return narrow_by_listing(space, layout, span, path, depth)
    return narrow_by_table(layout, lattice, path, depth)


@step
def _take_lowest(domain: Pointer, words: int) -> int:
    for word in range(words):
        if domain[word]:
            point = word * 64 + lowest_bit(domain[word])
            domain[word] ^= bit(point)
            return point
    return -1


@step
def _enter(layout: Layout, path: Path, depth: int, k: int) -> None:
    pointer(path.packet)[depth], pointer(path.symmetric)[depth + 1] = k, False
    first, sets = _sets_of(layout, k)
    if layout.groups:
        pointer(path.choices)[depth] = pointer(path.lanes)[depth * layout.groups * LANES + k]
        pointer(path.unplaced)[k >> 5] ^= 1 << (k & 31)
    else:
        domain = advance(pointer(path.domains), (depth * layout.packets + k) * layout.words)
        for word in range(layout.words):
            pointer(path.choices)[depth * layout.words + word] = domain[word]
        inherited = advance(pointer(path.open), depth * layout.packets)
        _list_open(inherited, layout.packets - depth, k, pointer(path.sizes), advance(inherited, layout.packets))
    before, holding = (
        advance(pointer(path.before), depth * layout.degree),
        advance(pointer(layout.holding.members), first),
    )
    for i in range(0 if pointer(path.cursor)[LISTING] else sets):
        before[i] = pointer(path.subspace)[holding[i]]


@step
def _leave(layout: Layout, path: Path, depth: int, k: int) -> None:
    first, sets = _sets_of(layout, k)
    if layout.groups:
        pointer(path.unplaced)[k >> 5] ^= 1 << (k & 31)
    before, holding = (
        advance(pointer(path.before), depth * layout.degree),
        advance(pointer(layout.holding.members), first),
    )
    for i in range(0 if pointer(path.cursor)[LISTING] else sets):
        pointer(path.subspace)[holding[i]] = before[i]


@step
def _list_open(inherited: Pointer, count: int, k: int, sizes: Pointer, unplaced: Pointer) -> None:
    """All but k, those with few points first, since a child that fails mostly fails at one of them."""
    front, back = 0, count - 2
    for i in range(count):
        j = inherited[i]
        if j != k:
            few = sizes[j] <= _FEW_POINTS
            unplaced[front] = unplaced[back] = j  # without a branch, which would be mispredicted
            front, back = front + few, back - 1 + few
