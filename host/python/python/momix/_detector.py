"""The estimator of a stream's states and faults."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from . import _events, _momix, _readings, _usage
from ._base import StreamEstimator, read_only, warn_of_fixed
from ._options import (
    Components,
    Memory,
    Noise,
    RandomState,
    bytes_from,
    flag,
    half_life_from,
    rate_from,
    seed_from,
    whole,
    whole_or_auto,
)
from ._readings import Reading
from ._stream import Clock, Length, Stream, rate_of, rows_from
from ._table import Floats, Rows, Table, is_dask
from ._windows import StateRequest, WindowSettings, add_rows, join, solve, summarize_windows, window_from


@dataclass
class _State:
    """What has been learnt. After `partial_fit`, the model is found when it is first needed."""

    learner: _momix.StateLearner | None
    request: StateRequest | None
    model: _momix.StateModel | None
    #: The parameters that sized the learner.
    sizes: dict[str, object]


class StateDetector(StreamEstimator):
    """Finds the states that a stream dwells in, and its faults, from windows of rows in one pass.

    `X` is an array, a data frame, or a Dask array or data frame, with 1 to 64 columns and its rows in time
    order. A row with a NaN or an infinity is a gap, which spoils only the windows that hold it. Each prediction
    takes its `X` as a new stream. For a Dask collection, all but `segments` are lazy.

    A pandas frame's index of times is its clock: uneven rows are put on a grid, and no window spans an outage.

    Parameters
    ----------
    n_states : int or "auto", default="auto"
        From 1 to 32. "auto" chooses the number, which may be 1.
    window : int, duration or "auto", default="auto"
        The rows in a window: a multiple of 4, from 8 to 4096. "auto" tries 16 to 512 in the one pass.
        With a clock, it may be a `timedelta` or a text such as "160ms".
    max_states : int, default=10
        The most states that "auto" tries.
    memory : int or str, default=None
        The most bytes for the summaries of all the windows, such as "256K". None gives each what it can use.
    half_life : int or duration, default=None
        The rows after which a window's weight has halved.
    false_alarm_rate : float, default=0.01
        The share of healthy windows that `is_anomaly` flags.
    gate : bool, default=True
        Passes over the windows that a glitch touches, with a `RowsLeftOutWarning`.
    warm_start : bool, default=False
        Starts each solve from the last model, and keeps its window and its state numbers.
    random_state : int, RandomState, Generator or None, default=None
        Seeds every random choice.
    hold : bool, default=False
        A value holds until the next, however long that takes, as where a sensor reports only on change.
    clock : bool, default=True
        False takes the rows as they come, whatever their index.
    no_level : bool, default=False
        Tells states apart by their texture alone, as where a sensor's orientation should not be a state.

    Attributes
    ----------
    n_states_, window_ : int
        The number of states found, and the rows in their window.
    weights_ : array of shape (n_states_,)
        Each state's share of the stream.
    state_names_ : list of str or None
        Each state's name.
    rate_ : float or None
        The rows in a second, if they had a clock.
    anomaly_threshold_ : float
        The value of `score_samples` below which a row is an anomaly.
    n_features_in_, feature_names_in_
        As in scikit-learn.
    """

    def __init__(
        self,
        n_states: Components = "auto",
        *,
        window: Length = "auto",
        max_states: int = 10,
        memory: Memory = None,
        half_life: Length | None = None,
        false_alarm_rate: float = 0.01,
        gate: bool = True,
        warm_start: bool = False,
        random_state: RandomState = None,
        hold: bool = False,
        clock: bool = True,
        no_level: bool = False,
    ) -> None:
        self.n_states = n_states
        self.window = window
        self.max_states = max_states
        self.memory = memory
        self.half_life = half_life
        self.false_alarm_rate = false_alarm_rate
        self.gate = gate
        self.warm_start = warm_start
        self.random_state = random_state
        self.hold = hold
        self.clock = clock
        self.no_level = no_level

    def fit(self, X: Rows, y: object = None, *, labels: Any = None) -> StateDetector:
        """Learns from these rows alone. After an error or Ctrl-C, the estimator is as it was.

        `labels` has a value for each local row, and each state is named from those that are not missing.
        """
        table, clock = _table(X), self._clock(None, is_fitted=False)
        stream = None if table is None else clock.follow(X, table)
        if stream is None and labels is not None:
            raise ValueError("labels need local rows: name the states of a Dask collection with name_states")
        settings, request = self._options(clock.timing)
        learner = summarize_windows(X, stream, settings)
        learner.set_timing(clock.timing)
        model = solve(learner, request)
        if stream is not None and len(model.weights()) > 1:
            model = _momix.count_visits(model, stream.pieces())
        if stream is not None and labels is not None:
            named = _usage.commonest_labels(_readings.segments(model, [stream]), stream, labels)
            model = model.with_names(list(named.items()))
        state = _State(learner, request, model, self._sizes())
        self._check_columns(X, table, reset=True)
        self._state = state
        return self

    def partial_fit(self, X: Rows, y: object = None) -> StateDetector:
        """Adds the stream's next rows, even one. The solve waits until the model is next used.

        Batches give the states and scores that one `fit` of them all would. After an error or Ctrl-C, the
        estimator is as it was.
        """
        table, earlier = _table(X), self._state.learner if self.__sklearn_is_fitted__() else None
        if self.__sklearn_is_fitted__():
            if earlier is None:
                raise ValueError("a loaded model has no summary to add to: use fit, with warm_start=True")
            self._check_columns(X, table, reset=False)
        clock = self._clock(earlier.timing() if earlier else None, is_fitted=earlier is not None)
        stream = None if table is None else clock.follow(X, table)
        timing = (earlier.timing() if earlier else None) or clock.timing
        settings, request = self._options(timing)
        if earlier is None:
            learner, sizes = summarize_windows(X, stream, settings), self._sizes()
            self._check_columns(X, table, reset=True)
        else:
            learner, sizes = earlier.copy(), self._state.sizes
            warn_of_fixed(sizes, self._sizes())
            learner.configure(settings)
            learner = add_rows(learner, stream) if stream else join(learner, summarize_windows(X, None, settings))
        learner.set_timing(timing)
        self._state = _State(learner, request, None, sizes)
        return self

    def fit_predict(self, X: Rows, y: object = None) -> Any:
        """`fit`, then `predict`."""
        return self.fit(X).predict(X)

    def predict(self, X: Rows) -> Any:
        """Each row's state, from the rows up to it. It is -1 until a window is full, and while one holds a gap."""
        return self._read(X, Reading.LABEL)

    def score_samples(self, X: Rows) -> Any:
        """Minus how strange each row's window is, in nats, so that lower is stranger. NaN where the label is -1."""
        return self._read(X, Reading.SCORE)

    def is_anomaly(self, X: Rows) -> Any:
        """Whether each row's window is stranger than all but `false_alarm_rate` of the healthy ones."""
        return self._read(X, Reading.ANOMALY)

    def causes(self, X: Rows) -> Any:
        """The channel and band that most explain each row's alarm, such as "az 25-50 Hz"; "" with no alarm."""
        return self._read(X, Reading.CAUSE)

    def segments(self, X: Rows) -> NDArray[np.void]:
        """Cuts the rows, gaps too, into stretches of one state, with hindsight.

        Returns a structured array of `start`, `end` (the row after the last) and `cluster`. The partitions of
        a Dask collection are fetched one at a time. Rows that were put on a grid are counted there.
        """
        return _readings.segments(self._model(), self._streams(X))

    def visits(self, X: Rows) -> Any:
        """The segments of local rows as a pandas data frame.

        It has `name` too, and where they are known `start_time`, `end_time` and `seconds`.
        """
        clock = self._clock(self._model().timing(), is_fitted=True)
        stream = self._stream(X, clock)
        if stream is None:
            raise ValueError("X is a Dask collection: use segments")
        rate = rate_of(clock.timing) if stream.seconds is not None else self.rate_
        segments = _readings.segments(self._model(), [stream], covers_every_row=False)
        return _usage.visits(segments, stream, getattr(X, "index", None), rate, self.state_names_)

    def usage(self, X: Rows) -> Any:
        """Each state's `name`, `time`, `share`, `visits` and `longest` visit, as a pandas data frame.

        Lengths are in seconds, or in rows if the rate is not known.
        """
        return _usage.usage(self.visits(X), self.state_names_)

    def name_states(self, names: Mapping[int, str]) -> StateDetector:
        """Names some states, by their numbers. A later fit keeps the names only with `warm_start`."""
        self._state.model = self._model().with_names(list(names.items()))
        return self

    def events(
        self,
        X: Rows,
        *,
        sensitivity: float | None = None,
        noise: Noise = None,
        resting: Sequence[int] | None = None,
        adapt: bool | None = None,
    ) -> Any:
        """The events of `momix watch` for these rows, as a pandas data frame with the fields of `Event`.

        A data frame's index gives the columns `time` and `since_time`. The options are those of `Monitor`, and
        the estimator is not changed.
        """
        monitor = _momix.Monitor(self._model())
        monitor.configure(_events.WatchSettings.checked(sensitivity, noise, resting, adapt))
        index = X.index if hasattr(X, "iloc") and not is_dask(X) else None
        streams = self._streams(X)
        if isinstance(streams, list) and streams[0].is_reversed and index is not None:
            index = index[::-1]
        return _events.frame(_events.follow(monitor, streams), index)

    def accept(self, X: Rows) -> StateDetector:
        """Says that these rows were healthy, so that whatever raised an alarm in them no longer does.

        The states stay as they are. A later `fit` or `partial_fit` solves afresh, and forgets this.
        """
        model = self._model()
        pieces = (piece for stream in self._streams(X) for piece in stream.pieces())
        self._state.model = _momix.accept_rows(model, pieces) or model
        return self

    def _clock(self, expected: str | None, *, is_fitted: bool) -> Clock:
        """What was learnt from rows as they came gets no grid, unless `hold` asks for one."""
        may_regrid = expected is not None or not is_fitted
        return Clock(expected, is_used=flag("clock", self.clock), hold=flag("hold", self.hold), may_regrid=may_regrid)

    def _stream(self, X: Rows, clock: Clock | None = None) -> Stream | None:
        """None for a Dask collection."""
        clock, table = clock or self._clock(self._model().timing(), is_fitted=True), _table(X)
        self._check_columns(X, table, reset=False)
        return None if table is None else clock.follow(X, table)

    def _streams(self, X: Rows) -> Iterable[Stream]:
        """The partitions of a Dask collection are fetched one at a time, and taken as they come."""
        if stream := self._stream(X):
            return [stream]
        from . import _dask

        return map(Clock(None, is_used=False, hold=False).follow, _dask.fetch_in_order(X))

    @classmethod
    def load(cls, path: str | PathLike[str]) -> StateDetector:
        """Opens a JSON or binary model of states, such as `momix fit --window auto -o` writes."""
        model = _momix.StateModel.open(path)
        detector = cls(len(model.weights()), window=model.window())
        detector._state = _State(None, None, model, {})
        detector._set_columns(*model.layout()[:2])
        return detector

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the model as JSON, or in the device's binary format if the name ends in `.momix`."""
        self._model().save(path)

    @property
    def n_states_(self) -> int:
        return len(self.weights_)

    @property
    def window_(self) -> int:
        return self._model().window()

    @property
    def state_names_(self) -> list[str | None]:
        return self._model().names()

    @property
    def rate_(self) -> float | None:
        return rate_of(self._model().timing())

    @property
    def weights_(self) -> Floats:
        return read_only(self._model().weights())

    @property
    def anomaly_threshold_(self) -> float:
        return -self._model().threshold()

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _model(self) -> _momix.StateModel:
        check_is_fitted(self)
        state = self._state
        if state.model is None:
            assert state.learner is not None and state.request is not None
            try:
                state.model = solve(state.learner, state.request)
            except ValueError as error:
                raise NotFittedError(f"the rows so far give no model: {error}") from None
        return state.model

    def _sizes(self) -> dict[str, object]:
        return {"window": self.window, "memory": self.memory}

    def _options(self, timing: str | None) -> tuple[WindowSettings, StateRequest]:
        seed, start = seed_from(self.random_state), None
        if flag("warm_start", self.warm_start) and self.__sklearn_is_fitted__():
            start = self._state.model or (self._state.request.start if self._state.request else None)
        settings = WindowSettings(
            window=window_from(self.window, timing),
            memory=None if self.memory is None else bytes_from(self.memory, 0),
            half_life=half_life_from(rows_from("half_life", self.half_life, timing)),
            gate=flag("gate", self.gate),
            seed=seed,
        )
        return settings, StateRequest(
            states=whole_or_auto("n_states", self.n_states, 1, _momix.MAX_COMPONENTS),
            most_states=whole("max_states", self.max_states, 1, _momix.MAX_COMPONENTS),
            false_alarm_rate=rate_from(self.false_alarm_rate),
            start=start,
            seed=seed,
            no_level=flag("no_level", self.no_level),
        )

    def _read(self, X: Rows, reading: Reading) -> Any:
        return _readings.read(self._model(), reading, X, self._stream(X))


def _table(X: Rows) -> Table | None:
    return None if is_dask(X) else Table(X, finite=False)
