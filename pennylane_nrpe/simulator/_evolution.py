"""Running a batch of circuits: those of one shape together, and common beginnings once."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ._blocks import BlockBuilder, Step, apply_step, reorder
from ._fusion import FusionPlan, plan_for
from ._gates import Gate
from ._states import PauliVector, State, StateVector

_CHUNK_BYTES = 2**19  # states that advance together; they should stay in the CPU's cache
_CHUNK_STATES = 64
_SHORTEST_SHARED = 8  # gates; sharing fewer saves less than it costs
_CHEAP_BYTES = 2**16  # for states up to this size, repeating a few blocks beats branching
_CHEAP_BLOCKS = 8


class Register:
    """Some wires, a way to hold their state, and the gates that codes refer to."""

    def __init__(self, gates: Sequence[Gate], wires: Sequence[Hashable], kind: type[State]) -> None:
        self.gates, self.wires, self.kind = gates, wires, kind
        index = {wire: i for i, wire in enumerate(wires)}
        sites = [tuple(index.get(wire, -1) for wire in gate.wires) for gate in gates]
        self._sites = tuple(sorted({site for site in sites if -1 not in site}))
        number = {site: i for i, site in enumerate(self._sites)}
        self._site_of = np.array([number.get(site, -1) for site in sites], dtype=np.int32)

    def plan(self, codes: np.ndarray) -> FusionPlan:
        """Return the plan for circuits of the same shape as this one."""
        return plan_for(self._site_of[codes], self._sites, len(self.wires))

    def compile(self, codes: np.ndarray) -> tuple[Iterator[Step], FusionPlan]:
        """Return the fused steps of one circuit, and their plan."""
        plan = self.plan(codes)
        builder = BlockBuilder(plan, self.gates, self.kind)
        return builder.steps(codes[None, plan.positions], 0, len(plan.widths)), plan

    def run(self, states: np.ndarray, steps: Iterable[Step], plan: FusionPlan) -> np.ndarray:
        """Take a batch of flat states through one compiled circuit."""
        for step in steps:
            states = apply_step(states, step, self.kind)
        return reorder(states, plan.restore, self.kind.dimension)

    def run_together(self, start: np.ndarray, codes: np.ndarray) -> Iterator[tuple[int, State]]:
        """Yield the index and final state of each row of codes, all of one shape.

        Sorted rows form a tree. A state stands for all rows up to the next one that differs
        from it so far, and is copied at the block where they part.
        """
        plan = self.plan(codes[0])
        builder = BlockBuilder(plan, self.gates, self.kind)
        codes = codes[:, plan.positions]
        order = sorted(range(len(codes)), key=lambda row: codes[row].tobytes())
        codes = codes[order]
        last, size = len(plan.widths), self.kind.size(len(self.wires))
        branches = _branch_blocks(codes, plan, _CHEAP_BLOCKS if size <= _CHEAP_BYTES else 0)
        capacity = min(max(_CHUNK_BYTES // size, 1), _CHUNK_STATES)

        # States and the index of one for each leader; the rows that lead; the rows' end; a block.
        pending = [(start, np.array([0]), np.array([0]), len(codes), 0)]
        while pending:
            states, parents, leaders, end, block = pending.pop()
            states = states if len(states) == len(parents) == 1 else states[parents]
            rows = np.arange(leaders[0], end)
            stop = int(branches[np.setdiff1d(rows, leaders, assume_unique=True)].min(initial=last))
            for step in builder.steps(codes[leaders], block, stop):
                states = apply_step(states, step, self.kind)
            parents = np.searchsorted(leaders, rows, side="right") - 1
            if stop == last:
                states = reorder(states, plan.restore, self.kind.dimension)
                for row, parent in zip(rows, parents, strict=True):
                    yield order[row], self.kind(states[parent], self.wires)
                continue
            leads = branches[rows] <= stop
            parents, leaders = parents[leads], rows[leads]
            ends = [*leaders[capacity::capacity], end]
            chunks = [
                (states, parents[i : i + capacity], leaders[i : i + capacity], chunk_end, stop)
                for i, chunk_end in zip(range(0, len(leaders), capacity), ends, strict=True)
            ]
            # With the largest chunk last, at most log2(rows) ancestors wait in memory.
            pending += sorted(chunks, key=lambda chunk: chunk[2][0] - chunk[3])


def _branch_blocks(codes: np.ndarray, plan: FusionPlan, slack: int) -> np.ndarray:
    """Return the first block in which each row differs from the one above, or up to slack less."""
    differs = np.ones((len(codes), codes.shape[1] + 1), dtype=bool)
    differs[1:, :-1] = codes[1:] != codes[:-1]
    blocks = np.searchsorted(plan.bounds, differs.argmax(axis=1), side="right") - 1
    kept = [0]
    for block in np.unique(blocks).tolist():
        if block > kept[-1] + slack:
            kept.append(block)
    return np.array(kept)[np.searchsorted(kept, blocks, side="right") - 1]


@dataclass
class _Group:
    """Circuits of one shape: their indices in the batch, and a row of codes for each."""

    indices: list[int]
    codes: np.ndarray

    def beginning(self) -> np.ndarray:
        """Return the codes with which all the circuits begin."""
        return self.codes[0, : _count_leading((self.codes == self.codes[0]).all(axis=0))]


def _count_leading(flags: np.ndarray) -> int:
    return int(np.append(flags, False).argmin())


def _common_length(first: np.ndarray, second: np.ndarray) -> int:
    return _count_leading(first[: len(second)] == second[: len(first)])


def _run_groups(register: Register, groups: list[_Group]) -> Iterator[tuple[int, State]]:
    """Run groups from short to long, each from a state that an earlier one left for it."""
    groups.sort(key=lambda group: group.codes.shape[1])
    beginnings = [group.beginning() for group in groups]
    following = [*beginnings[1:], beginnings[0][:0]]
    # Two, since the bases of one depth may share more than that depth and the next.
    checkpoints: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=2)
    for group, beginning, next_beginning in zip(groups, beginnings, following, strict=True):
        while checkpoints and _common_length(checkpoints[-1][0], beginning) < len(
            checkpoints[-1][0]
        ):
            checkpoints.pop()
        if checkpoints:
            done, state = len(checkpoints[-1][0]), checkpoints[-1][1]
        else:
            done, state = 0, register.kind.zero(len(register.wires))
        shared = _common_length(beginning, next_beginning)
        if shared >= done + _SHORTEST_SHARED:
            done, state = shared, register.run(state, *register.compile(beginning[done:shared]))
            checkpoints.append((beginning[:shared], state))
        for row, final in register.run_together(state, group.codes[:, done:]):
            yield group.indices[row], final


def natural_order(wires: Iterable[Hashable]) -> tuple[Hashable, ...]:
    """Return an order that puts neighbours side by side, and does not depend on the process."""
    return tuple(sorted(wires, key=lambda label: (len(repr(label)), repr(label))))


def final_states(
    gates: Sequence[Gate], circuits: Sequence[np.ndarray], measured: Sequence[Sequence[Hashable]]
) -> Iterator[tuple[int, State]]:
    """Yield each circuit's index and final state, in the order that is cheapest.

    Args:
        gates: The gates that the codes refer to.
        circuits: The codes of each circuit.
        measured: For each circuit, wires that its state must have even if no gate touches them.
    """
    sites: dict[tuple, int] = {}
    site_of = np.array([sites.setdefault(gate.wires, len(sites)) for gate in gates], dtype=np.int32)
    is_pure = np.array([gate.keeps_purity for gate in gates], dtype=bool)
    by_shape = defaultdict(list)
    for index, (codes, wires) in enumerate(zip(circuits, measured, strict=True)):
        kind = StateVector if is_pure[codes].all() else PauliVector
        by_shape[site_of[codes].tobytes(), kind, frozenset(wires)].append(index)

    site_list = list(sites)
    by_register: dict[tuple, list[_Group]] = defaultdict(list)
    for (shape, kind, wire_set), indices in by_shape.items():
        used = np.unique(np.frombuffer(shape, dtype=np.int32))
        labels = wire_set.union(*(site_list[site] for site in used))
        kind.require_memory(len(labels))
        group = _Group(indices, np.array([circuits[index] for index in indices]))
        by_register[natural_order(labels), kind].append(group)

    for (wires, kind), groups in by_register.items():
        yield from _run_groups(Register(gates, wires, kind), groups)
