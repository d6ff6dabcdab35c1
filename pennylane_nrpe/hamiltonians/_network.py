"""A search for few entanglers between which every term of a step is a rotation of one qubit.

An entangler changes the Pauli word that each term is. A term runs once its word has a single
letter, and at the end the entanglers must add up to nothing. A word is an integer with two bits
for each site: 0, 1, 2, 3 for I, X, Y, Z.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
import rustworkx as rx
from numpy.typing import NDArray

from ..routing import Graph

WIDEST = 7  # sites; the tables have an entry for each word
# The work of one search is its partial circuits × moves × terms².
_USUAL_WORK, _MOST_WORK = 12_000_000, 200_000_000
_NARROWEST, _BROADEST = 20, 300
# What a partial circuit is judged by, in entanglers.
_FOR_A_TERM, _FOR_THE_NEAREST, _FOR_THE_MEAN, _FOR_A_LAYER = 1.5, 0.8, 1.0, 0.25
_FOR_THE_WAY_BACK, _TERMS_BEFORE_THE_END = 0.5, 4
_FAR = 99


class Move(NamedTuple):
    """The gate that applies a Pauli to one site if that of the other site is −1, as a CZ does."""

    sites: tuple[int, ...]
    paulis: tuple[int, ...]


class Terms(NamedTuple):
    """The words of a step.

    Attributes:
        words: All of them.
        groups: For each, the number of its group, whose terms run together; or -1 if it may run
            wherever it does not split a group.
        is_ordered: Whether the groups must run in the order of their numbers.
    """

    words: tuple[int, ...]
    groups: tuple[int, ...]
    is_ordered: bool


class _States(NamedTuple):
    """Partial circuits, one in each row.

    Attributes:
        words: What the terms have become.
        frames: What X and Z of each site have become.
        pending: Which terms have not run.
        allowed: Which of those may run next.
        clocks: For each site, the layers that it has been through.
    """

    words: NDArray[np.uint16]
    frames: NDArray[np.uint16]
    pending: NDArray[np.bool_]
    allowed: NDArray[np.bool_]
    clocks: NDArray[np.intp]

    def rows(self, chosen: np.ndarray) -> "_States":
        return _States(*(array[chosen] for array in self))


@lru_cache(maxsize=16)
def gathering_costs(graph: Graph) -> NDArray[np.int8]:
    """Return for each mask of sites the entanglers that bring a word on them to one site."""
    masks = np.arange(2**graph.size)
    trees = np.full(len(masks), _FAR // 2)
    for mask in masks[1:].tolist():
        sites = [site for site in range(graph.size) if mask >> site & 1]
        if rx.is_connected(graph.as_rustworkx.subgraph(sites)):
            trees = np.where(masks & ~mask, trees, np.minimum(trees, len(sites)))
    # Each site of the word takes one entangler, and each site in between takes two.
    costs = 2 * trees - np.bitwise_count(masks).astype(int) - 1
    return np.where(masks > 0, costs, 0).astype(np.int8)


@lru_cache(maxsize=64)
def network(graph: Graph, terms: Terms) -> list[Move | int] | None:
    """Return moves and the numbers of terms in their order, or None if that costs too much."""
    work = 1 + 9 * len(graph.edges) * len(terms.words) ** 2
    width = min(max(_USUAL_WORK // work, _NARROWEST), _BROADEST)
    if width * work > _MOST_WORK or graph.size > WIDEST:
        return None
    search = _Search(graph, terms)
    moves = search.best_moves(width)
    return None if moves is None else search.replayed(moves)


class _Search:
    def __init__(self, graph: Graph, terms: Terms) -> None:
        self._terms, self._size = terms, graph.size
        self._moves = [Move(edge, p) for edge in graph.edges for p in product((1, 2, 3), repeat=2)]
        words = np.arange(4**graph.size, dtype=np.uint16)
        letters = words[:, None] >> 2 * np.arange(graph.size, dtype=np.uint16) & 3
        self._after = np.array([_moved(words, letters, move) for move in self._moves])
        supports, costs = (letters > 0) @ (1 << np.arange(graph.size)), gathering_costs(graph)
        self._costs = costs[supports]
        self._costs_after = np.ascontiguousarray(self._costs[self._after].T)
        homes = 1 << np.arange(graph.size).repeat(2)[:, None]
        self._ways_back = (costs[supports | homes] + (supports & homes == 0)).astype(np.int8)
        groups = np.array(terms.groups)
        self._members = (groups[:, None] == np.arange(max(groups.max() + 1, 1))).astype(np.float32)
        self._is_loose = groups < 0
        own = letters[list(terms.words)]
        clash = (own[:, None] > 0) & (own[None] > 0) & (own[:, None] != own[None])
        self._anticommute = (clash.sum(axis=2) % 2).astype(np.float32)

    def best_moves(self, width: int) -> list[int] | None:
        states, seen = self._settled(self._start())[0], set()
        history: list[tuple[np.ndarray, np.ndarray]] = []
        for _ in range(4 * self._size * (len(self._terms.words) + self._size)):
            is_done = ~states.pending.any(axis=1) & (self._way_back(states.frames) == 0)
            if is_done.any():
                return _traced(history, int(is_done.argmax()))
            rows, moves = np.divmod(self._promising(states, 3 * width), len(self._moves))
            states, _ = self._settled(self._with_moves(states.rows(rows), moves))
            # Circuits that differ by gates on single sites have the same future.
            frames, pairs = states.frames, states.frames[:, ::2] ^ states.frames[:, 1::2]
            keys = np.hstack([*map(_supports, (frames, pairs, states.words)), states.pending])
            kept: list[int] = []
            for row in np.argsort(self._scores(states), kind="stable").tolist():
                key = keys[row].tobytes()
                if key not in seen and len(kept) < width:
                    seen.add(key)
                    kept.append(row)
            if not kept:
                return None
            states = states.rows(np.array(kept))
            history.append((rows[kept], moves[kept]))
        return None

    def replayed(self, moves: Sequence[int]) -> list[Move | int]:
        states, run = self._settled(self._start())
        steps: list[Move | int] = [term for batch in run for term in np.flatnonzero(batch).tolist()]
        for move in moves:
            states, run = self._settled(self._with_moves(states, np.array([move])))
            steps += [
                self._moves[move],
                *(t for batch in run for t in np.flatnonzero(batch).tolist()),
            ]
        return steps

    def _start(self) -> _States:
        words = np.array([self._terms.words], dtype=np.uint16)
        frames = [[letter << 2 * site for site in range(self._size) for letter in (1, 3)]]
        pending, clocks = np.ones(words.shape, bool), np.zeros((1, self._size), np.intp)
        return _States(words, np.array(frames, np.uint16), pending, pending, clocks)

    def _with_moves(self, states: _States, moves: np.ndarray) -> _States:
        rows, clocks = np.arange(len(moves))[:, None], states.clocks.copy()
        sites = np.array([move.sites for move in self._moves])[moves]
        clocks[rows, sites] = clocks[rows, sites].max(axis=1, keepdims=True) + 1
        words, frames = (self._after[moves[:, None], each] for each in states[:2])
        return states._replace(words=words, frames=frames, clocks=clocks)

    def _settled(self, states: _States) -> tuple[_States, list[np.ndarray]]:
        """Run all terms that are allowed and have one letter. Also return those, round by round."""
        costs, pending = self._costs[states.words], states.pending
        rounds: list[np.ndarray] = []
        while True:
            allowed = self._allowed(pending, costs)
            due = allowed & (costs == 0)
            if not due.any():
                return states._replace(pending=pending, allowed=allowed), rounds
            # A loose term that runs before a group begins must not land inside that group.
            is_first = (due & self._is_loose).any(axis=1, keepdims=True)
            rounds.append(due & (self._is_loose == is_first))
            pending = pending & ~rounds[-1]

    def _allowed(self, pending: np.ndarray, costs: np.ndarray) -> np.ndarray:
        left, sizes = pending @ self._members, self._members.sum(axis=0)
        is_begun = (left > 0) & (left < sizes)
        ranks = (
            np.arange(len(sizes))
            if self._terms.is_ordered
            else (costs * pending) @ self._members / np.maximum(sizes, 1)
        )
        current = np.where(is_begun, -1, np.where(left > 0, ranks, np.inf)).argmin(axis=1)
        own = pending & (self._members.T[current] > 0)
        would_split = (own @ self._anticommute > 0) & is_begun.any(axis=1, keepdims=True)
        return own | (pending & self._is_loose & ~would_split)

    def _promising(self, states: _States, count: int) -> np.ndarray:
        """Judge every move of every state roughly, and return the numbers of the best."""
        live = states.pending.any(axis=0)
        pending, allowed = states.pending[:, live], states.allowed[:, live]
        costs = self._costs_after[states.words[:, live]]
        frames = self._after[:, states.frames].transpose(1, 0, 2)
        left = pending.sum(axis=1, keepdims=True) - (allowed[:, :, None] & (costs == 0)).sum(axis=1)
        nearest = np.where(allowed[:, :, None], costs, _FAR).min(axis=1, initial=_FAR) % _FAR
        totals = np.einsum("st,stm->sm", pending.astype(np.float32), costs.astype(np.float32))
        sites = np.array([move.sites for move in self._moves])
        layers = np.maximum(
            states.clocks[:, sites].max(axis=2) + 1, states.clocks.max(axis=1, keepdims=True)
        )
        scores = _score(left, nearest, totals, self._way_back(frames), layers).ravel()
        return np.argsort(scores, kind="stable")[:count]

    def _scores(self, states: _States) -> np.ndarray:
        costs = self._costs[states.words]
        nearest = np.where(states.allowed, costs, _FAR).min(axis=1) % _FAR
        totals, left = (costs * states.pending).sum(axis=1), states.pending.sum(axis=1)
        return _score(
            left, nearest, totals, self._way_back(states.frames), states.clocks.max(axis=1)
        )

    def _way_back(self, frames: np.ndarray) -> np.ndarray:
        return self._ways_back[np.arange(2 * self._size), frames].sum(axis=-1)


def _score(
    left: np.ndarray, nearest: np.ndarray, totals: np.ndarray, back: np.ndarray, layers: np.ndarray
) -> np.ndarray:
    """Estimate the entanglers that are still needed. The way back counts more towards the end."""
    urgency = _TERMS_BEFORE_THE_END / (_TERMS_BEFORE_THE_END + left)
    ahead = (
        _FOR_A_TERM * left
        + _FOR_THE_NEAREST * nearest
        + _FOR_THE_MEAN * urgency * totals / _TERMS_BEFORE_THE_END
    )
    return ahead + _FOR_THE_WAY_BACK * urgency * back + _FOR_A_LAYER * layers


def _moved(words: np.ndarray, letters: np.ndarray, move: Move) -> np.ndarray:
    """A letter that anticommutes with its site's Pauli brings the other site's Pauli along."""
    for own, other in ((0, 1), (1, 0)):
        letter = letters[:, move.sites[own]]
        clashes = (letter != 0) & (letter != move.paulis[own])
        words = words ^ (clashes * (move.paulis[other] << 2 * move.sites[other])).astype(np.uint16)
    return words


def _supports(words: np.ndarray) -> np.ndarray:
    return (words | words >> 1) & 0x5555


def _traced(history: Sequence[tuple[np.ndarray, np.ndarray]], row: int) -> list[int]:
    moves = []
    for parents, last_moves in reversed(history):
        moves.append(int(last_moves[row]))
        row = parents[row]
    return moves[::-1]
