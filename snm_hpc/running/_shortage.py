"""What a job asks for, and a launch does not have."""

from collections.abc import Iterator, Sequence

from snm_hpc._errors import InputError
from snm_hpc._words import counted
from snm_hpc.campaign._job import Job
from snm_hpc.campaign._needs import needs_of
from snm_hpc.running._dispatcher import seats_in_all
from snm_hpc.running._floor import Floor
from snm_hpc.running._hosts import Host

_CURE = "Give it more, or if the launcher has bound the ranks, start them with `--bind-to none`"


def shortages(job: Job, hosts: Sequence[Host]) -> Iterator[str]:
    """A sentence for each kind. Raises InputError where GPUs are missing."""
    cores, said = sum(len(host.cores) for host in hosts), set()
    for (name, label), need in sorted(needs_of(job).items(), key=lambda item: -item[1].seats):
        if need.is_plain or need.resources in said:
            continue
        said.add(need.resources)
        try:
            given = sum(share.cores for share in Floor(hosts).shape(need.each))
        except InputError as error:
            raise InputError(f"functions.{name}.resources: {error}") from None
        seats = seats_in_all(hosts, need.resources, need.seats)
        has = f"`workers: {need.seats}` for {label}, but this launch has {counted(cores, 'core')}"
        if given < need.each.cores:
            yield (
                f"an evaluation of {name} needs {need.each}, but this launch can give it only "
                f"{given}, which its ranks and threads will share. {_CURE}"
            )
        elif seats < need.seats:
            each = f" of {need.each}" * (need.resources is not None)
            yield f"the job has {has}, with room for {counted(seats, 'evaluation')}{each} at once"
        elif need.resources is None and cores < seats:
            yield f"the job has {has}, which its evaluations will share"
