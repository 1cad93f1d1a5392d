"""Arguments, checked before any row is read and put in the form that the extension takes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Literal, TypeAlias, get_args

import numpy as np

from . import _momix

Method: TypeAlias = Literal["auto", "paper", "cumulant", "matching", "cells", "sample"]
CovarianceType: TypeAlias = Literal["full", "diag", "tied", "spherical"]
Components: TypeAlias = int | Literal["auto"]
Memory: TypeAlias = int | str | None
Noise: TypeAlias = float | Sequence[float] | None
RandomState: TypeAlias = int | np.random.RandomState | np.random.Generator | None

MOST_SEED = 2**64 - 1
MOST_COUNT = 2**32 - 1


def whole(name: str, value: object, least: int, most: int, otherwise: str = "") -> int:
    """`value`, if it is a whole number in range."""
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number from {least} to {most}{otherwise}, not {value!r}")
    return int(value)


def whole_or_auto(name: str, value: object, least: int, most: int) -> int | None:
    """None for "auto"."""
    return None if isinstance(value, str) and value == "auto" else whole(name, value, least, most, ', or "auto"')


def not_negative(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < np.inf:
        raise ValueError(f"{name} must be a finite number that is not negative, not {value!r}")
    return float(value)


def rate_from(rate: object) -> float:
    if not isinstance(rate, Real) or not 0 < float(rate) < 1:
        raise ValueError(f"false_alarm_rate must be between 0 and 1, not {rate!r}")
    return float(rate)


def half_life_from(half_life: int | None) -> int | None:
    return None if half_life is None else whole("half_life", half_life, 1, MOST_COUNT, ", or None")


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: object, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def seed_from(random_state: RandomState) -> int:
    """A number is the seed itself, as for the command's --seed. None draws from numpy's global state."""
    if random_state is None or isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes((random_state or np.random).bytes(8), "little")
    return whole("random_state", random_state, 0, MOST_SEED, ", a numpy generator or None")


def child_seed(seed: int, index: int) -> int:
    """The seed of the `index`-th part of a job. It depends on nothing else, so a retry repeats it."""
    return int(np.random.SeedSequence(seed, spawn_key=(index,)).generate_state(1, np.uint64)[0])


def bytes_from(memory: Memory, default: int) -> int:
    if memory is None:
        return default
    if not isinstance(memory, str):
        return whole("memory", memory, 1, np.iinfo(np.intp).max, ', or a size such as "32K"')
    try:
        return _momix.parse_bytes(memory)
    except ValueError as error:
        raise ValueError(f"memory is {memory!r}: {error}") from None


def noise_from(noise: Noise) -> list[float]:
    levels = np.atleast_1d(np.asarray([] if noise is None else noise))
    if levels.ndim != 1 or levels.dtype.kind not in "iuf" or not (np.isfinite(levels) & (levels >= 0)).all():
        raise ValueError(f"noise must be a standard deviation, or one for each column, not {noise!r}")
    return [float(level) for level in levels]


@dataclass(frozen=True)
class Settings:
    """How to summarise a stream."""

    memory: int
    delay: int
    half_life: int | None
    gate: bool
    regimes: bool
    seed: int

    @classmethod
    def checked(
        cls, *, memory: Memory, delay: int, half_life: int | None, gate: bool, regimes: bool, random_state: RandomState
    ) -> Settings:
        return cls(
            memory=bytes_from(memory, _momix.memory_for("auto", 1, False)),
            delay=whole("delay", delay, 1, _momix.MAX_CHANNELS),
            half_life=half_life_from(half_life),
            gate=flag("gate", gate),
            regimes=flag("regimes", regimes),
            seed=seed_from(random_state),
        )


@dataclass(frozen=True)
class Request:
    """What to solve for. With `choosing`, `components` is the most to try."""

    components: int
    choosing: bool
    method: str
    covariance_type: str
    zero_mean: bool
    regimes: bool
    false_alarm_rate: float
    noise: list[float]
    seed: int
    #: The JSON of a model to start from, in which form it can be pickled.
    start: str | None = None

    @property
    def native_start(self) -> _momix.Model | None:
        return None if self.start is None else _momix.Model.from_bytes(self.start.encode())

    @classmethod
    def checked(
        cls,
        n_components: Components,
        *,
        max_components: int,
        method: Method,
        covariance_type: CovarianceType,
        zero_mean: bool,
        regimes: bool,
        false_alarm_rate: float,
        noise: Noise,
        random_state: RandomState,
        start: str | None,
    ) -> Request:
        count = whole_or_auto("n_components", n_components, 1, _momix.MAX_COMPONENTS)
        most = whole("max_components", max_components, 1, _momix.MAX_COMPONENTS)
        if count is None and start is not None:
            raise ValueError('a start from an earlier model needs a number for n_components, not "auto"')
        method_name = one_of("method", method, get_args(Method))
        if flag("regimes", regimes) and method_name not in ("auto", "cells"):
            raise ValueError('regimes=True works with method="auto" or "cells"')
        return cls(
            components=count or most,
            choosing=count is None,
            method=method_name,
            covariance_type=one_of("covariance_type", covariance_type, get_args(CovarianceType)),
            zero_mean=flag("zero_mean", zero_mean),
            regimes=bool(regimes),
            false_alarm_rate=rate_from(false_alarm_rate),
            noise=noise_from(noise),
            seed=seed_from(random_state),
            start=start,
        )
