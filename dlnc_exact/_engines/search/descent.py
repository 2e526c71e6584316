"""The depth-first loop, in resumable slices."""

from dlnc_exact._engines.search.path import DEPTH, LISTING, NODES, TOIL, WRITTEN, Path
from dlnc_exact._engines.search.problem import Layout
from dlnc_exact._engines.search.propagate import look_up_spans, narrow_by_listing, narrow_by_table
from dlnc_exact._engines.search.sampling import Sample, thin
from dlnc_exact._engines.search.spans import Lattice, Span
from dlnc_exact._engines.search.symmetry import Symmetries, drop_symmetric_points, raise_twins
from dlnc_exact._fields.space import Space
from dlnc_exact._runtime.budget import SLICE
from dlnc_exact._runtime.jit import kernel, step
from dlnc_exact._runtime.machine import Pointer, advance, bit, lowest_bit, pointer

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
    cursor, packets, words = pointer(path.cursor), layout.packets, layout.words
    depth, k = cursor[DEPTH], path.opening[0]
    entering, cursor[TOIL] = depth < 0, 0
    while True:
        if entering:
            depth, entering = depth + 1, False
            _enter(layout, path, depth, k)
            if pointer(path.symmetric)[depth]:
                path.symmetric[depth + 1] = drop_symmetric_points(space, layout, group, path, depth)
            if pointer(sample.quota)[0]:
                thin(sample, advance(pointer(path.domains), (depth * packets + k) * words), words, depth)
            if depth == cut:
                cursor[DEPTH] = depth
                return AT_CUT
        if cursor[NODES] >= until or cursor[TOIL] >= SLICE:
            cursor[DEPTH] = depth
            return PAUSED
        k = pointer(path.packet)[depth]
        domains = advance(pointer(path.domains), depth * packets * words)
        holding = pointer(layout.holding.starts)
        sets, degree = advance(pointer(layout.holding.members), holding[k]), holding[k + 1] - holding[k]
        before = advance(pointer(path.before), depth * layout.degree)
        pointer(path.column)[k] = point = _take_lowest(advance(domains, k * words), words)
        if point < 0:
            if depth == 0:
                return EXHAUSTED
            if not cursor[LISTING]:
                _scatter(before, sets, degree, pointer(path.subspace))
            depth -= 1
            continue
        if depth + 1 == packets:
            return FOUND
        cursor[NODES] += 1 + (degree >> 7)
        if pointer(layout.twin)[k] >= 0:
            raise_twins(
                layout, domains, advance(pointer(path.open), (depth + 1) * packets), packets - depth - 1, k, point
            )
        if not cursor[LISTING]:
            look_up_spans(space, lattice, span, path, before, degree, point)
        if cursor[LISTING]:
            key = narrow_by_listing(space, layout, span, path, depth)
        else:
            key = narrow_by_table(layout, lattice, path, depth)
        k = key & 0xFFFF
        if key < 0:
            _write(path, k)
            continue
        if not cursor[LISTING]:
            _scatter(pointer(path.after), sets, degree, pointer(path.subspace))
        forced = pointer(path.opening)[depth + 1]
        k, entering = forced if forced >= 0 else k, True


@step
def _write(path: Path, k: int) -> None:
    cursor = pointer(path.cursor)
    pointer(path.tape)[cursor[WRITTEN]] = k
    cursor[WRITTEN] += 1


@step
def _take_lowest(domain: Pointer, words: int) -> int:
    for word in range(words):
        if domain[word]:
            point = word * 64 + lowest_bit(domain[word])
            domain[word] ^= bit(point)
            return point
    return -1


@step
def _scatter(values: Pointer, sets: Pointer, count: int, subspace: Pointer) -> None:
    for i in range(count):
        subspace[sets[i]] = values[i]


@step
def _enter(layout: Layout, path: Path, depth: int, k: int) -> None:
    _write(path, k)
    pointer(path.packet)[depth] = k
    pointer(path.symmetric)[depth + 1] = False
    inherited = advance(pointer(path.open), depth * layout.packets)
    _list_open(inherited, layout.packets - depth, k, pointer(path.sizes), advance(inherited, layout.packets))
    if not pointer(path.cursor)[LISTING]:
        before, first = advance(pointer(path.before), depth * layout.degree), pointer(layout.holding.starts)[k]
        for i in range(pointer(layout.holding.starts)[k + 1] - first):
            before[i] = pointer(path.subspace)[pointer(layout.holding.members)[first + i]]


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
