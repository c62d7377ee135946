"""Fast, smooth stand-ins for slow functions of temperature and pressure.

A fixed grid cuts the range into tiles, each with one polynomial, built when first needed. The
polynomial passes through Chebyshev-Lobatto points, which neighbours share along their common edge,
so there is no step between tiles for a finite difference to trip over.
"""

import bisect
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from thermodaq.thermo._arrays import Floats, Real, horner

_ORDER = 11
_CHUNK = 1024  # rows at a time, so that their coefficients stay in the cache
_NODES = -np.cos(np.pi * np.arange(_ORDER) / (_ORDER - 1))


def _nodes(edges: Sequence[float], index: int) -> list[float]:
    return [float(x) for x in edges[index] + (edges[index + 1] - edges[index]) * (_NODES + 1) / 2]


def _powers(values: Floats) -> Floats:
    """The coefficients of the polynomial through the nodes, for each column of `values`."""
    from numpy.polynomial import chebyshev

    series = np.linalg.solve(chebyshev.chebvander(_NODES, _ORDER - 1), values)
    powers = np.zeros(values.shape)
    for degree, row in enumerate(series):
        powers[: degree + 1] += np.outer(chebyshev.cheb2poly([0] * degree + [1]), row)
    return powers


class _Axis:
    def __init__(self, edges: Sequence[float]) -> None:
        self.edges = [float(edge) for edge in edges]
        self.array = np.array(self.edges)
        self.tiles = len(edges) - 1

    def locate(self, x: Any) -> tuple[Any, Any]:
        """The tile of each x, and its place there from −1 to 1."""
        edges: Any
        if isinstance(x, float):
            edges, index = self.edges, bisect.bisect(self.edges, x, 1, self.tiles) - 1
        else:
            edges, index = self.array, np.searchsorted(self.array[1:-1], x, side="right")
        low, high = edges[index], edges[index + 1]
        return index, (2 * x - low - high) / (high - low)


class Tiled:
    """`function` of one or two numbers, between the first and last `edges` of each."""

    def __init__(self, function: Callable[..., float], *edges: Sequence[float]) -> None:
        self._function = function
        self._axes = [_Axis(axis) for axis in edges]
        counts = tuple(axis.tiles for axis in self._axes)
        self._table = np.zeros((_ORDER,) * len(counts) + counts)
        self._built = np.zeros(counts, bool)
        self._lists: dict[tuple[int, ...], Any] = {}

    def _tile(self, tile: tuple[int, ...]) -> Any:
        if tile not in self._lists:
            grids = [_nodes(axis.edges, i) for axis, i in zip(self._axes, tile, strict=True)]
            if len(grids) == 1:
                powers = _powers(np.array([[self._function(x)] for x in grids[0]]))[:, 0]
            else:
                values = np.array([[self._function(x, y) for y in grids[1]] for x in grids[0]])
                powers = _powers(_powers(values).T).T
            where: Any = (..., *tile)
            self._table[where] = powers
            self._lists[tile] = powers.T.tolist()
            self._built[tile] = True
        return self._lists[tile]

    def _one(self, point: Sequence[float]) -> float:
        """The same additions and multiplications as `_many`, without the cost of arrays."""
        tile, places = zip(*map(_Axis.locate, self._axes, point), strict=True)
        powers = self._tile(tile)
        if len(places) == 2:
            powers = [horner(places[0], column) for column in powers]
        return float(horner(places[-1], powers))

    def _many(self, points: Sequence[Floats]) -> Any:
        tiles, places = zip(*map(_Axis.locate, self._axes, points), strict=True)
        flat = np.ravel_multi_index(tiles, self._built.shape)
        for index in np.unique(flat[~self._built[tiles]]):
            self._tile(tuple(int(i) for i in np.unravel_index(index, self._built.shape)))
        table = self._table.reshape((_ORDER,) * len(places) + (-1,))
        values = np.take(table, flat, axis=-1)
        for place in places:
            total = values[-1]
            for coefficient in values[-2::-1]:  # `horner`, in place
                total *= place
                total += coefficient
            values = total
        return values

    def __call__(self, valid: Any, *point: Real) -> Real:
        """The function where `valid`, which has the shape of the result, and NaN elsewhere."""
        result = np.full(np.shape(valid), np.nan)
        if result.size == 1:
            if valid:
                result[...] = self._one([float(np.asarray(x).item()) for x in point])
            return result[()]
        rows = [np.broadcast_to(x, result.shape)[valid] for x in point]
        values = np.empty(len(rows[0]))
        for start in range(0, len(values), _CHUNK):
            values[start : start + _CHUNK] = self._many([x[start : start + _CHUNK] for x in rows])
        result[valid] = values
        return result
