"""The evaluations of one run on one node, each started as its order comes."""

import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from snm_hpc._errors import InputError, WriteError
from snm_hpc.evaluation._outcome import Packed, packed_floats, unpacked_floats
from snm_hpc.evaluation._supervisor import Request, Supervisor
from snm_hpc.processes._seat import Seat
from snm_hpc.running._floor import Part, Place
from snm_hpc.running._stop import Stop


class Order(NamedTuple):
    ticket: int
    place: Place
    request: Request

    def packed(self) -> Packed:
        x, *rest = self.request
        return self.ticket, list(map(tuple, self.place)), packed_floats(x), *rest

    @staticmethod
    def unpacked(packed: Packed) -> "Order":
        ticket, place, x, *rest = packed
        return Order(ticket, tuple(map(Part._make, place)), Request(unpacked_floats(x), *rest))


# An order's ticket, with its packed outcome, an error of ours, or the reason for a stop.
Report = tuple[int, Packed | Exception | str]


def as_sendable(error: Exception) -> Exception:
    """Called while it is being handled."""
    return (
        error
        if isinstance(error, InputError | WriteError)
        else RuntimeError(traceback.format_exc())
    )


class Bench:
    """A thread waits for each evaluation, and calls `report`. A run has at most `workers` going."""

    def __init__(
        self,
        supervisor: Supervisor,
        seat_at: Callable[[Place], Seat],
        workers: int,
        stop: Stop,
        report: Callable[[Report], None],
    ) -> None:
        self._supervisor, self._seat_at, self._stop, self._report = (
            supervisor,
            seat_at,
            stop,
            report,
        )
        self._threads, self._is_closing = ThreadPoolExecutor(workers), False

    def start(self, order: Order) -> None:
        self._threads.submit(self._carry_out, order)

    def close(self) -> None:
        """Ends what is under way, which is not reported."""
        self._is_closing = True
        self._threads.shutdown(cancel_futures=True)
        self._supervisor.close()

    def _carry_out(self, order: Order) -> None:
        result: Packed | Exception | str | None
        try:
            seat = self._seat_at(order.place)
            outcome = self._supervisor.evaluate(order.request, seat, self._is_cancelled)
            result = outcome._replace(exception=None).packed() if outcome else self._stop.reason
        except Exception as error:
            result = as_sendable(error)
        if result is not None:
            self._report((order.ticket, result))

    def _is_cancelled(self) -> bool:
        return self._is_closing or self._stop.reason is not None
