"""Carries out one run in this process."""

import contextlib
import hashlib
import mmap
import re
import traceback
from pathlib import Path

from snm_hpc._errors import WriteError, report_error
from snm_hpc.campaign._evaluator import EvaluationFailed, Evaluator
from snm_hpc.campaign._job import Run, RunKey
from snm_hpc.campaign._meaning import history_id
from snm_hpc.compiled._notice import announce_in_logs_too
from snm_hpc.running._checkpointer import Checkpointer
from snm_hpc.running._conclusion import Ended, conclude, where_it_failed
from snm_hpc.running._messages import WorkerReply, WorkerSetup
from snm_hpc.running._search_factory import SearchFactory
from snm_hpc.running._stop import Stop
from snm_hpc.solvers._summary import Summary
from snm_hpc.store._files import failures_directory
from snm_hpc.store._journal import Journal, journal_path


class Runner:
    """`memory` takes each search's vitals, and `scratch` the directories of its evaluations."""

    def __init__(
        self,
        setup: WorkerSetup,
        stop: Stop,
        memory: mmap.mmap | None = None,
        scratch: Path | None = None,
    ) -> None:
        self._setup, self._stop, self._memory, self._scratch = setup, stop, memory, scratch
        self.searches = SearchFactory(setup.job)
        announce_in_logs_too()

    def perform(self, run: Run) -> WorkerReply:
        """The reply has no run if a stop came first."""
        evaluator, search, checkpointer, error = None, None, None, ""
        with contextlib.ExitStack() as cleanup:
            try:
                evaluator = self._evaluator_for(run, cleanup)
                search = self.searches.search_for(run, evaluator, self._memory)
                space = self.searches.space(*run.key[:2])
                checkpointer = Checkpointer(self._setup, run.key, search, space, self._stop)
                search.run(checkpointer.between_slices)
            except WriteError as problem:
                report_error(problem)
                return WorkerReply(stop_reason="a failure to write")
            except BaseException as problem:  # an objective may call sys.exit
                # After a signal an error proves nothing: it may have ended the objective's program.
                if self._stop.reason:
                    if checkpointer is not None:
                        checkpointer.save_all()
                    return WorkerReply(stop_reason=self._stop.reason)
                error = str(problem) if isinstance(problem, EvaluationFailed) else ""
                if not error and search is not None and evaluator is None:
                    error = where_it_failed(self._setup, self.searches, run.key, search.vitals)
                error += "" if isinstance(problem, EvaluationFailed) else traceback.format_exc()
        if search is not None and error:
            search.status = None
        summary = Summary.of_failure() if search is None else search.summary()
        ended = Ended(summary, error, evaluator.first_failure if evaluator else "")
        reply = conclude(self._setup, self.searches, run, ended)
        reply.obsolete += checkpointer.files if checkpointer else []
        return reply

    def _evaluator_for(self, run: Run, cleanup: contextlib.ExitStack) -> Evaluator | None:
        setup, key = self._setup, run.key
        function, journal = setup.job.functions[key.function], None
        if function.is_built_in:
            return None
        if function.has_journal:
            path = journal_path(setup.output, history_id(setup.meanings, key))
            journal = Journal(path, key, run.budget.evaluations, function.on_failure == "skip")
            cleanup.callback(journal.close)
        assert self._scratch is not None
        if (fragile := self.searches.fragile_for(key, self._scratch, self._kept(key))) is None:
            return None
        space = self.searches.space(*key[:2])
        evaluator = Evaluator(key, function, space, fragile, journal, self._is_stopping)
        cleanup.callback(evaluator.close)
        return evaluator

    def _is_stopping(self) -> bool:
        return self._stop.reason is not None

    def _kept(self, key: RunKey) -> Path:
        name = re.sub(r"[^\w=+-]+", "_", key.function, flags=re.ASCII)[:60]
        if name != key.function:
            name += "-" + hashlib.sha256(key.function.encode()).hexdigest()[:6]
        return failures_directory(self._setup.output) / f"{name}-launch{self._setup.launch}"
