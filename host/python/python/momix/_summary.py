"""All that is kept of a stream."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

from . import _momix
from ._model import Model
from ._options import (
    Components,
    CovarianceType,
    Memory,
    Method,
    Noise,
    RandomState,
    Request,
    Settings,
    child_seed,
    whole,
)
from ._report import RowCounts, read_report, record, warn_of
from ._table import Rows, Table, is_dask, names_of, pick

#: The products in one call of the library: about a tenth of a second, after which Ctrl-C can act.
CALL_WORK = 1 << 30


class Summary:
    """All that is kept of a stream, in fixed memory. Summaries merge, and threads may share one.

    Parameters
    ----------
    columns : the columns' names, or their number.
    memory : the most bytes that it may take, such as 32768 or "32K". The default is "4M".
    delay : the consecutive rows that are stacked into one, to tell frequencies apart.
    half_life : the rows after which a row's weight has halved.
    gate : whether rows that look like glitches are set aside.
    regimes : whether consecutive rows belong together, for `fit(regimes=True)`.
    random_state : seeds the choice of rows for the sample and the cells.
    """

    def __init__(
        self,
        columns: int | Sequence[str],
        *,
        memory: Memory = None,
        delay: int = 1,
        half_life: int | None = None,
        gate: bool = True,
        regimes: bool = False,
        random_state: RandomState = 0,
    ) -> None:
        settings = Settings.checked(
            memory=memory, delay=delay, half_life=half_life, gate=gate, regimes=regimes, random_state=random_state
        )
        self._native = _momix.Learner(_checked_columns(columns), settings)

    @classmethod
    def _of(cls, native: _momix.Learner) -> Summary:
        summary = cls.__new__(cls)
        summary._native = native
        return summary

    @classmethod
    def load(cls, path: str | PathLike[str]) -> Summary:
        """Opens a summary that Python, the command or a device saved."""
        return cls._of(_momix.Learner.open(path))

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Summary:
        """Reads the device's format from memory."""
        return cls._of(_momix.Learner.from_bytes(bytes(memoryview(data))))

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the device's format, whole or not at all."""
        self._native.save(path)

    def to_bytes(self) -> bytes:
        """What `save` writes."""
        return self._native.to_bytes()

    def copy(self) -> Summary:
        """An independent copy."""
        return self._of(self._native.copy())

    @property
    def columns(self) -> list[str]:
        """The names of the input's columns; ch1, ch2 and so on if it has none."""
        return self._native.layout()[0]

    @property
    def delay(self) -> int:
        """The consecutive rows that are stacked into one."""
        return self._native.layout()[2]

    @property
    def order(self) -> int:
        """The order of its moments: 2, 4 or 6."""
        return self._native.shape()[0]

    @property
    def nbytes(self) -> int:
        """The memory that it takes, however many rows it has seen."""
        return self._native.shape()[2]

    @property
    def counts(self) -> RowCounts:
        """What would become of the rows if the stream ended here."""
        return record(RowCounts, json.loads(self._native.counts()))

    def update(self, X: Rows, sample_weight: Any = None) -> Summary:
        """Adds rows, and returns itself. A row with a NaN or an infinity is skipped and counted.

        If both have names, its columns are picked from a data frame by name.
        """
        columns, named, _ = self._native.layout()
        self._add(Table(pick(X, columns) if named else X, sample_weight, finite=False))
        return self

    def merge(self, *others: Summary) -> Summary:
        """Becomes a summary of the others' streams too, and returns itself. On an error it is unchanged."""
        if not all(isinstance(other, Summary) for other in others):
            raise ValueError("only summaries merge into a summary; write merge(*summaries) for a list")
        if others:
            incoming = others[0]._native.copy()
            for other in others[1:]:
                incoming.merge(other._native)
            self._native.merge(incoming)
        return self

    def fit(
        self,
        n_components: Components,
        *,
        method: Method = "auto",
        covariance_type: CovarianceType = "full",
        max_components: int = 10,
        zero_mean: bool = False,
        regimes: bool = False,
        false_alarm_rate: float = 0.01,
        noise: Noise = None,
        start: Model | None = None,
        random_state: RandomState = 0,
    ) -> Model:
        """Finds a mixture, and leaves the summary as it was.

        `start` is a model to start from, whose cluster numbers are kept. The other parameters are
        those of `GaussianMixture`.
        """
        if not isinstance(start, Model | None):
            raise ValueError(f"start must be a momix.Model, not {type(start).__name__}")
        request = Request.checked(
            n_components,
            max_components=max_components,
            method=method,
            covariance_type=covariance_type,
            zero_mean=zero_mean,
            regimes=regimes,
            false_alarm_rate=false_alarm_rate,
            noise=noise,
            random_state=random_state,
            start=None if start is None else start.to_json(),
        )
        model = self._solve(request)
        warn_of(model.report)
        return model

    def _add(self, table: Table) -> None:
        if table.width != len(self.columns):
            raise ValueError(f"X has {table.width} columns, but the summary has {len(self.columns)}")
        for rows, weights in table.chunks(CALL_WORK // self._native.shape()[1]):
            self._native.update(rows, weights)

    def _solve(self, request: Request, again: Table | None = None) -> Model:
        """`again` is the summary's own rows, for a method that wants a second pass over them."""
        if again is not None and (second_pass := self._native.second_pass(request)):
            for rows, weights in again.chunks():
                second_pass.update(rows, weights)
            native, text = second_pass.fit()
        else:
            native, text = self._native.fit(request)
        return Model._of(native, read_report(text))

    def __reduce__(self) -> tuple[Callable[[bytes], Summary], tuple[bytes]]:
        return type(self).from_bytes, (self.to_bytes(),)

    def __sizeof__(self) -> int:
        return self.nbytes

    def __repr__(self) -> str:
        return f"<momix.Summary of {self.counts.used} rows of {self.columns}: order {self.order}, {self.nbytes} bytes>"


def _checked_columns(columns: Any) -> int | list[str]:
    if isinstance(columns, str) or not hasattr(columns, "__len__"):
        return whole("columns", columns, 1, _momix.MAX_CHANNELS, ", or a list of names")
    if not all(isinstance(name, str) for name in columns):
        raise ValueError("columns must be a number or a list of names; momix.summarize(X) takes rows")
    return list(columns)


def summarize(
    X: Rows,
    sample_weight: Any = None,
    *,
    memory: Memory = None,
    delay: int = 1,
    half_life: int | None = None,
    gate: bool = True,
    regimes: bool = False,
    random_state: RandomState = 0,
) -> Summary:
    """The `Summary` of an array or a data frame. A Dask collection is summarised on its workers."""
    settings = Settings.checked(
        memory=memory, delay=delay, half_life=half_life, gate=gate, regimes=regimes, random_state=random_state
    )
    if is_dask(X):
        return summarize_partitions(X, sample_weight, settings, finite=False)
    return summarize_table(Table(X, sample_weight, finite=False), settings)


def summarize_table(table: Table, settings: Settings) -> Summary:
    summary = Summary._of(_momix.Learner(table.names or table.width, settings))
    summary._add(table)
    return summary


def summarize_partitions(X: Rows, sample_weight: Any, settings: Settings, *, finite: bool) -> Summary:
    from . import _dask

    _dask.refuse_half_life(settings.half_life)
    rows = _dask.as_array(X)
    names = names_of(X)
    empty = Summary._of(_momix.Learner(names or rows.shape[1], settings))
    each = partial(_summarize_partition, names, settings, finite)
    summary: Summary | None = _dask.map_reduce(each, _merge_partitions, X, sample_weight)
    return summary or empty


def _summarize_partition(
    names: list[str] | None, settings: Settings, finite: bool, index: int, rows: Rows, weights: Any
) -> Summary | None:
    try:
        table = Table(rows, weights, finite=finite)
        table.names = names
        seeded = replace(settings, seed=child_seed(settings.seed, index))
        return summarize_table(table, seeded) if table.length else None
    except ValueError as error:
        raise ValueError(f"partition {index}: {error}") from None


def _merge_partitions(*parts: Summary | None) -> Summary | None:
    """It changes none of them, since a retried task may get the same objects."""
    present = [part for part in parts if part is not None]
    return present[0].copy().merge(*present[1:]) if present else None
