"""Rows as an even stream. A frame's time index puts them in order and on any grid, and breaks them at outages."""

from __future__ import annotations

import json
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from . import _momix
from ._table import Floats, Rows, Table

#: The rows in one call of the library, after which Ctrl-C can act.
CALL_ROWS = 1 << 14
#: The rows whose times show how a stream is spaced, as for the command.
STUDIED_ROWS = 2048

Places: TypeAlias = NDArray[np.int64]
#: A number of rows, or a duration such as "160ms".
Length: TypeAlias = int | str | timedelta


@dataclass(frozen=True)
class Piece:
    """Consecutive rows of an even stream."""

    rows: Floats
    #: For each, the number of the input row that it is, or that ended its silence.
    numbers: Places
    #: The event of the break just before them, if there is one.
    gap: dict[str, Any] | None = None


def seconds_of(X: Rows) -> Floats | None:
    """The seconds in a frame's index, if that is of times or of durations."""
    index = getattr(X, "index", None)
    if not hasattr(X, "iloc") or index is None or (times := times_of(index)) is None:
        return None
    times = times.tz_convert(None) if getattr(times, "tz", None) else times
    origin = np.datetime64(0, "s") if times.dtype.kind == "M" else np.timedelta64(0, "s")
    seconds: Floats = (times.to_numpy() - origin) / np.timedelta64(1, "s")
    return seconds


def times_of(index: Any) -> Any:
    """An index of times, periods or durations as pandas's own kind, whatever stores it. None for any other."""
    import pandas as pd

    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    kind = {"M": pd.DatetimeIndex, "m": pd.TimedeltaIndex}.get(index.dtype.kind)
    return kind(index) if kind else None


def rate_of(timing: str | None) -> float | None:
    fields = json.loads(timing) if timing else {}
    return float(fields["rate"]) if fields.get("unit") else None


def is_duration(length: object) -> bool:
    return isinstance(length, timedelta) or (isinstance(length, str) and bool(re.match(r"[\d.]+\s*[a-zµ]", length)))


def rows_from(name: str, length: Any, timing: str | None) -> Any:
    """The rows in a duration. Anything else is left for the caller to check."""
    if not is_duration(length):
        return length
    seconds = length.total_seconds() if isinstance(length, timedelta) else _momix.parse_seconds(length)
    if (rate := rate_of(timing)) is None:
        raise ValueError(f"{name} is a duration, so X must be a data frame with an index of times, in order")
    return max(1, round(seconds * rate))


class Clock:
    """Follows one stream's times, over any number of frames."""

    def __init__(self, expected: str | None, *, is_used: bool, hold: bool, may_regrid: bool = True) -> None:
        self._expected, self._is_used, self._hold, self._may_regrid = expected, is_used, hold, may_regrid
        self._pacer: _momix.Pacer | None = None
        self._last: Floats | None = None
        self._rows = 0

    @property
    def timing(self) -> str | None:
        return self._pacer.timing() if self._pacer else None

    def follow(self, X: Rows, table: Table | None = None) -> Stream:
        """The next rows of the stream. `table` is that of `X`, if it has been made."""
        table = table or Table(X, finite=False)
        first, self._rows = self._rows, self._rows + table.length
        seconds = seconds_of(X) if self._is_used else None
        if seconds is None or table.length == 0:
            return Stream(table, first)
        steps = np.diff(seconds[:STUDIED_ROWS])
        is_reversed = bool((steps < 0).sum() > 3 * (steps > 0).sum())
        if is_reversed:
            X, seconds = X.iloc[::-1], seconds[::-1].copy()
            table = Table(X, finite=False)
        if self._pacer is None:
            self._pacer = _momix.Pacer.study(seconds[:STUDIED_ROWS], self._expected, self._hold, self._may_regrid)
        if self._pacer is None:
            if (steps < 0).any() and (steps > 0).any():
                message = "the index of times is in no order, so the rows are taken as they come; try X.sort_index()"
                warnings.warn(message, UserWarning, stacklevel=4)
            return Stream(table, first, seconds, is_reversed)
        held, is_own, text = self._pacer.push(seconds, first)
        said = json.loads(text)
        for warning in said["warnings"]:
            warnings.warn(_in_python_terms(warning), UserWarning, stacklevel=4)
        if json.loads(self.timing or "{}")["hold"]:
            table = Table(X.ffill(), finite=False)
        grid = _Grid(np.cumsum(held + is_own), is_own, self._last, {gap["row"] - first: gap for gap in said["breaks"]})
        self._last = table.take(np.array([table.length - 1]))[0]
        return Stream(table, first, seconds, is_reversed, grid)


def _in_python_terms(warning: str) -> str:
    warning = warning.replace("--hold", "hold=True").replace("--no-clock", "clock=False")
    return re.sub(r"--grid( STEP| \d\S*)?", "X.resample", warning)


@dataclass(frozen=True)
class _Grid:
    #: For each input row, the even stream's rows up to and with it; and whether it is the last of them.
    ends: Places
    is_own: NDArray[np.bool_]
    #: The row before the first.
    earlier: Floats | None
    #: The events of the breaks, by the input row that follows each.
    gaps: dict[int, dict[str, Any]]


@dataclass(frozen=True)
class Stream:
    """One frame or array, in time order. `first` is the number of its first row."""

    table: Table
    first: int = 0
    seconds: Floats | None = None
    is_reversed: bool = False
    grid: _Grid | None = None

    def pieces(self) -> Iterator[Piece]:
        if self.grid is None:
            start = self.first
            for rows, _ in self.table.chunks(CALL_ROWS):
                yield Piece(rows, np.arange(start, start + len(rows)))
                start += len(rows)
            return
        gaps = {int(self.grid.ends[row]) - 1: gap for row, gap in self.grid.gaps.items()}
        length = int(self.grid.ends[-1])
        starts = sorted({*range(0, length, CALL_ROWS), *gaps})
        for start, end in zip(starts, [*starts[1:], length], strict=False):
            steps = np.arange(start, end)
            numbers = self.input_rows(steps)
            is_own = self.grid.is_own[numbers] & (steps == self.grid.ends[numbers] - 1)
            sources = numbers - ~is_own
            rows = self.table.take(sources.clip(0))
            if self.grid.earlier is not None:
                rows[sources < 0] = self.grid.earlier
            yield Piece(rows, self.first + numbers, gaps.get(start))

    def input_rows(self, steps: Places) -> Places:
        """The input row, in time order, that each row of the even stream is, or that ended its silence."""
        return steps if self.grid is None else np.searchsorted(self.grid.ends, steps, "right")

    def answered(self, piece: Piece, start: int) -> tuple[slice, Places | slice]:
        """The input rows whose latest reading is in a piece that starts at this step, and its place for each."""
        if self.grid is None:
            return slice(start, start + len(piece.rows)), slice(None)
        first, end = np.searchsorted(self.grid.ends, [start, start + len(piece.rows)], "right")
        return slice(first, end), self.grid.ends[first:end] - 1 - start
