"""Objectives built from terms. The full and the incremental evaluation come from the same term."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted, overload
from numpy.typing import ArrayLike

from snm_hpc._arrays import Floats, Ints
from snm_hpc._errors import InputError
from snm_hpc.compiled._intrinsics import add_in_any_order, multiply_in_any_order
from snm_hpc.compiled._jit import address_of, check_jit, compile_objective, inlined
from snm_hpc.problems._objective import PARTIAL_ARGUMENTS, WHOLE_ARGUMENTS
from snm_hpc.problems._problem import MachineCode, Problem
from snm_hpc.problems._subspace import ROOT

Reads = Sequence[Sequence[int]] | Ints  # for each term, the coordinates that it reads
_CHECKED_TERMS = 32


@inlined
def _first_sum(first: float, second: float, product: float, n: int) -> float:
    return first


def _own_coordinate(n: int) -> Ints:
    return np.arange(n)[:, None]


class PartlySeparable:
    """An objective that is made of terms, each of which reads only a few coordinates.

    `auto`, `asnm` and `snm` then recompute only the terms that a move touches. numba compiles
    `term` and `combine`. Calling the object on an array gives the whole value.

    Parameters
    ----------
    term : callable
        `term(x, i, data)` gives term i: a float, or a tuple of two or three floats. The first two
        values are summed over all terms, and the third is multiplied.
    reads : callable, optional
        `reads(n)` lists, for each term, the coordinates that it reads. A sample of the terms is
        checked against it. By default there are n terms and term i reads x[i].
    combine : callable, optional
        `combine(first_sum, second_sum, product, n)` gives the objective. By default it is the
        first sum.
    data : array_like or callable
        A one-dimensional array for `term`, or a function of n that makes one.

    Examples
    --------
    >>> import snm_hpc
    >>> def gap(x, i, data):
    ...     return (x[i + 1] - x[i]) ** 2
    >>> chain = snm_hpc.PartlySeparable(gap, reads=lambda n: [[i, i + 1] for i in range(n - 1)])
    >>> chain([0, 1, 3])
    5.0
    """

    _is_built_in = False

    def __init__(
        self,
        term: Callable[..., Any],
        reads: Callable[[int], Reads] | None = None,
        combine: Callable[[float, float, float, int], float] | None = None,
        data: ArrayLike | Callable[[int], ArrayLike] = (),
    ) -> None:
        self._term, self._combine = term, combine or _first_sum
        self._reads = reads or _own_coordinate
        self._data = data
        self._latest: tuple[int, MachineCode] | None = None

    def __call__(self, x: ArrayLike) -> float:
        n = np.size(x)
        return Problem(n, machine_code_of(self, n))(x)

    def __getstate__(self) -> dict[str, Any]:
        """Addresses of machine code mean nothing to another process."""
        return {key: value for key, value in vars(self).items() if key != "_kernels"} | {
            "_latest": None
        }

    def _compile(self, n: int) -> MachineCode:
        data = np.array(self._data(n) if callable(self._data) else self._data, np.float64).ravel()
        reads = self._reads(n)
        offsets, readers = _readers(reads, n)
        if not self._is_built_in:
            self._check(reads, n, data)
        check_jit()
        whole, partial = self._kernels
        compiled = compile_objective(whole, WHOLE_ARGUMENTS)
        return MachineCode(
            whole=compiled.address,
            function=whole,
            partial=cache(lambda: address_of(partial, PARTIAL_ARGUMENTS)),
            term_count=len(reads),
            data=data,
            reader_offsets=offsets,
            readers=readers,
            direct=compiled.entry_point if self._is_built_in else None,
        )

    @cached_property
    def _kernels(self) -> tuple[Any, Any]:
        jit = numba.njit(forceinline=True, error_model="numpy")
        term, combine = (f if is_jitted(f) else jit(f) for f in (self._term, self._combine))
        whole, partial = map(numba.njit(error_model="numpy"), loops_over(term, combine))
        try:
            address_of(whole, WHOLE_ARGUMENTS)
        except numba.TypingError as error:
            raise InputError(f"numba cannot compile this `term` or `combine`: {error}") from None
        return whole, partial

    def _check(self, reads: Reads, n: int, data: Floats) -> None:
        """A wrong `reads` would give wrong values silently, so try some terms in plain Python."""
        term = getattr(self._term, "py_func", self._term)
        here, elsewhere = np.random.default_rng(0).uniform(0.1, 0.9, (2, n))
        for i in sorted(set(np.linspace(0, len(reads) - 1, _CHECKED_TERMS, dtype=int).tolist())):
            listed = np.asarray(reads[i], np.int64)
            moved = elsewhere.copy()
            moved[listed] = here[listed]
            try:
                with np.errstate(all="ignore"):
                    before, after = term(here, i, data), term(moved, i, data)
            except IndexError as error:
                raise InputError(f"term {i} reads past an array's end at n={n}: {error}") from None
            except (ValueError, ArithmeticError):
                continue  # the point is outside this term's domain
            if not np.array_equal(before, after, equal_nan=True):
                raise InputError(
                    f"term {i} depends on more than the coordinates {listed.tolist()}; "
                    "list all that it reads in `reads`"
                )


def machine_code_of(function: PartlySeparable, n: int) -> MachineCode:
    """Kept for the latest n."""
    latest = function._latest
    if latest is None or latest[0] != n:
        latest = function._latest = n, function._compile(n)
    return latest[1]


def loops_over(
    term: Callable[..., Any], combine: Callable[..., float]
) -> tuple[Callable[..., float], Callable[..., float]]:
    """The two evaluations of one function, not compiled yet."""

    def whole(x: Floats, data: Floats, count: int) -> float:
        first, second, product = 0.0, 0.0, 1.0
        for i in range(count):
            a, b, c = _three(term(x, i, data))
            first, second = add_in_any_order(first, a), add_in_any_order(second, b)
            product = multiply_in_any_order(product, c)
        return combine(first, second, product, x.size)

    def partial(x: Floats, data: Floats, touched: Ints, tree: Floats) -> float:
        first, second, product = 0.0, 0.0, 1.0
        for i in touched:
            a, b, c = _three(term(x, i, data))
            leaf = np.uint64(len(tree) // 2 + i)
            tree[leaf, 0], tree[leaf, 1], tree[leaf, 2] = a, b, c
            first, second, product = first + a, second + b, product * c
        rest = tree[ROOT]
        return combine(rest[0] + first, rest[1] + second, rest[2] * product, x.size)

    return whole, partial


def _three(value: Any) -> tuple[float, float, float]:
    raise TypeError("only compiled code calls this")


@overload(_three, jit_options={"forceinline": True})
def _three_for_type(value):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
    # numba wants the same parameter annotations here and in the lambdas, which can have none.
    if not isinstance(value, numba.types.BaseTuple):
        return lambda value: (float(value), 0.0, 1.0)
    if len(value) == 2:
        return lambda value: (float(value[0]), float(value[1]), 1.0)
    if len(value) == 3:
        return lambda value: (float(value[0]), float(value[1]), float(value[2]))
    raise numba.TypingError("a term is a float, or a tuple of two or three")


def _readers(reads: Reads, n: int) -> tuple[Ints, Ints]:
    """Turn the coordinates of each term into the terms of each coordinate."""
    if len(reads) == 0:
        raise InputError(f"`reads` lists no term at n={n}")
    if isinstance(reads, np.ndarray) and reads.ndim == 2:
        coordinates, widths = reads.ravel(), np.full(len(reads), reads.shape[1])
    else:
        lists = [np.ravel(read) for read in reads]
        coordinates, widths = np.concatenate(lists), np.array([len(read) for read in lists])
    coordinates = coordinates.astype(np.int64)
    if coordinates.size and not 0 <= coordinates.min() <= coordinates.max() < n:
        raise InputError(f"`reads` must list coordinates from 0 to {n - 1} at n={n}")
    terms = np.repeat(np.arange(len(reads)), widths)
    offsets = np.concatenate([[0], np.cumsum(np.bincount(coordinates, minlength=n))])
    return offsets, terms[np.argsort(coordinates, kind="stable")]
