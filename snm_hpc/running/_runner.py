"""Carries out one run in this process."""

import contextlib
import mmap
import traceback
from pathlib import Path

from snm_hpc._errors import WriteError, report_error
from snm_hpc.campaign._job import RunKey
from snm_hpc.campaign._meaning import history_id
from snm_hpc.campaign._needs import need_of
from snm_hpc.campaign._space import point_in_words
from snm_hpc.compiled._notice import announce_in_logs_too, leave_warnings_to_rank_0
from snm_hpc.evaluation._evaluator import EvaluationFailed, Evaluator, Memory
from snm_hpc.evaluation._outcome import Outcome
from snm_hpc.processes._door import FarSide
from snm_hpc.running._checkpointer import Checkpointer
from snm_hpc.running._conclusion import Ended, conclude, where_it_failed
from snm_hpc.running._messages import Assignment, WorkerReply, WorkerSetup
from snm_hpc.running._pools import Pools
from snm_hpc.running._reused import Reused, reused_by
from snm_hpc.running._search_factory import SearchFactory
from snm_hpc.running._stop import Stop
from snm_hpc.solvers._ending import final_summary, run_to_the_end
from snm_hpc.solvers._summary import Summary
from snm_hpc.solvers.search._search import Search
from snm_hpc.store._journal import Journal, journal_path


class Runner:
    """`memory` takes each search's vitals, and `scratch` and `door` are for its `Pools`."""

    def __init__(
        self,
        setup: WorkerSetup,
        stop: Stop,
        memory: mmap.mmap | None = None,
        scratch: Path | None = None,
        door: FarSide | None = None,
    ) -> None:
        self._setup, self._stop, self._memory = setup, stop, memory
        self.searches = SearchFactory(setup.job)
        self._pools = Pools(setup, self.searches, stop, scratch, door)
        announce_in_logs_too()
        if setup.rank != 0:
            leave_warnings_to_rank_0()

    def perform(self, assignment: Assignment) -> WorkerReply:
        """The reply has no run if a stop came first."""
        run, places, _ = assignment
        search, checkpointer, error, key = None, None, "", run.key
        with contextlib.ExitStack() as cleanup:
            if places and need_of(self._setup.job, key.function, key.method).is_plain:
                cleanup.enter_context(self._pools.seat_at(key, places[0]).taken())
            try:
                search = self._search_for(assignment, cleanup)
                cleanup.callback(search.close)
                space = self.searches.space(*key[:2])
                checkpointer = Checkpointer(self._setup, key, search, space, self._stop)
                abilities = self.searches.solver(key.method).abilities
                run_to_the_end(search, abilities, checkpointer.between_slices)
                summary = final_summary(search)
            except WriteError as problem:
                report_error(problem)
                return WorkerReply(stop_reason="a failure to write")
            except BaseException as problem:  # an objective may call sys.exit
                # After a signal an error proves nothing: it may have ended the objective's program.
                if self._stop.reason:
                    if checkpointer is not None:
                        checkpointer.save_all()
                    return WorkerReply(stop_reason=self._stop.reason)
                error, summary = self._story_of(problem, key, search), Summary.of_failure()
                if search is not None:
                    search.status = None
                    summary = final_summary(search)
        evaluator = search.spec.evaluator if search else None
        failure = evaluator.first_failure if evaluator else None
        ended = Ended(summary, error, self._in_words(key, failure) if failure else "")
        reply = conclude(self._setup, self.searches, run, ended)
        reply.obsolete += checkpointer.files if checkpointer else []
        return reply

    def _search_for(self, assignment: Assignment, cleanup: contextlib.ExitStack) -> Search:
        setup, run, key = self._setup, assignment.run, assignment.run.key
        if not self.searches.needs_an_evaluator(key):
            return self.searches.search_for(run, None, self._memory)
        function, space = setup.job.functions[key.function], self.searches.space(*key[:2])
        reused: Reused = reused_by(key, function, space, setup.output)
        path, journal = journal_path(setup.output, history_id(setup.meanings, key)), None
        stops_at_failure = function.on_failure == "stop"
        if function.has_journal:
            journal = Journal(path, key, run.budget.evaluations, not stops_at_failure)
            cleanup.callback(journal.close)
        archives = path.with_suffix("") if function.templates or function.keep else None
        evaluator = Evaluator(
            self._pools.pool_for(assignment),
            space.traits,
            self.searches.seed_of(key),
            stops_at_failure,
            Memory(journal, reused.known, archives),
            lambda: self._stop.reason is not None,
            str(key),
        )
        cleanup.callback(evaluator.close)
        return self.searches.search_for(run, evaluator, self._memory, reused)

    def _story_of(self, problem: BaseException, key: RunKey, search: Search | None) -> str:
        """Called while `problem` is being handled."""
        if isinstance(problem, EvaluationFailed):
            at_fault = self._in_words(key, problem.outcome) if problem.outcome else ""
            return f"{problem} {at_fault}".strip()
        if search is None or search.spec.evaluator is not None:
            return traceback.format_exc()
        where = where_it_failed(self._setup, self.searches, key, search.vitals)
        return where + traceback.format_exc()

    def _in_words(self, key: RunKey, failure: Outcome) -> str:
        where = point_in_words(self._setup.job.functions[key.function], failure.x)
        return f"at {where}\n{failure.error}"
