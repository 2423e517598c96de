"""Fields: a spectrum at every site, kept in a compact form and expanded on demand."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..tree.merge import merge_runs
from ..tree.tree import dyadic_tree, full_depth

Runs = tuple[np.ndarray, np.ndarray]
FIELD_KINDS: dict[str, type[Field]] = {}


def blocks(n_sites: int, n_bins: int) -> Iterator[np.ndarray]:
    """All sites, a few megabytes of spectra at a time."""
    step = max(1, 2**20 // n_bins)
    return (np.arange(start, min(start + step, n_sites)) for start in range(0, n_sites, step))


class Field(ABC):
    """A subclass is a dataclass of arrays, numbers, fields and tuples of fields, and is stored as such.

    Its `kind` and its attributes' names and meanings are therefore part of the model format.
    """

    kind: ClassVar[str]

    def __init_subclass__(cls) -> None:
        FIELD_KINDS[cls.kind] = cls

    @abstractmethod
    def rows(self, sites: np.ndarray) -> np.ndarray:
        """A new array of sites × bins probabilities, all positive."""


@dataclass(frozen=True, eq=False)
class TreeField(Field):
    """Each node's split, run-length coded over the sites: a plateau costs little, and a flat node nothing."""

    kind = "tree"
    first_run: np.ndarray
    run_start: np.ndarray
    run_split: np.ndarray

    def __post_init__(self) -> None:
        # The compiled merge trusts these, and they may come from a file.
        first, n_runs = self.first_run, len(self.run_start)
        ordered = first[0] == 0 and (np.diff(first) > 0).all() and first[-1] == n_runs == len(self.run_split)
        if not ordered or self.run_start[first[:-1]].any():
            raise ValueError("the runs of a tree field are out of order")

    @classmethod
    def from_runs(cls, runs: Sequence[Runs], mean: np.ndarray) -> TreeField:
        """From the `to_runs` of the first nodes. Deeper ones split as `mean` does, everywhere."""
        flat = dyadic_tree(len(mean)).splits(mean)[len(runs) :]
        lengths = np.concatenate([[0], [len(starts) for starts, _ in runs], np.ones(len(flat))])
        return cls(
            np.cumsum(lengths).astype(np.int64),
            np.concatenate([*(starts for starts, _ in runs), np.zeros(len(flat), np.int32)]),
            np.concatenate([*(splits for _, splits in runs), flat]),
        )

    def rows(self, sites: np.ndarray) -> np.ndarray:
        tree = dyadic_tree(len(self.first_run))
        sites = np.ascontiguousarray(sites, np.int64)
        return merge_runs(tree.low, tree.middle, self.first_run, self.run_start, self.run_split, sites)


@dataclass(frozen=True, eq=False)
class LowRankField(Field):
    """mean × (1 + scores @ directions), kept positive and normalised."""

    kind = "low-rank"
    mean: np.ndarray
    scores: np.ndarray
    directions: np.ndarray

    @classmethod
    def constant(cls, mean: np.ndarray, n_sites: int) -> LowRankField:
        return cls(mean, np.zeros((n_sites, 0)), np.zeros((0, len(mean))))

    def rows(self, sites: np.ndarray) -> np.ndarray:
        ratio = self.scores[sites] @ self.directions
        ratio += 1
        # Under a tenth of the mean, bend towards zero with no kink, and never reach it.
        low = ratio < 0.1
        ratio[low] = 0.01 / (0.2 - ratio[low])
        ratio *= self.mean
        ratio /= ratio.sum(axis=1, keepdims=True)
        return ratio


@dataclass(frozen=True, eq=False)
class BlendField(Field):
    """A weighted mean of fields."""

    kind = "blend"
    parts: tuple[Field, ...]
    weights: np.ndarray

    def rows(self, sites: np.ndarray) -> np.ndarray:
        return np.tensordot(self.weights, [part.rows(sites) for part in self.parts], 1)


@dataclass(frozen=True, eq=False)
class ShallowField(Field):
    """Another field down to `depth` in the tree, with the shape of `mean` inside each leaf."""

    kind = "shallow"
    full: Field
    mean: np.ndarray
    depth: int

    def rows(self, sites: np.ndarray) -> np.ndarray:
        starts = dyadic_tree(len(self.mean)).leaf_starts(self.depth)
        ratio = np.add.reduceat(self.full.rows(sites), starts, axis=1) / np.add.reduceat(self.mean, starts)
        return np.repeat(ratio, np.diff(starts, append=len(self.mean)), axis=1) * self.mean


def cut_at_depth(field: Field, mean: np.ndarray, depth: int | None) -> Field:
    return field if depth is None or depth >= full_depth(len(mean)) else ShallowField(field, mean, depth)
