#!/bin/bash
# Runs a campaign, and requeues it before the time limit until it is complete.
#
#   sbatch [--nodes=N --time=H:MM:SS ...] slurm/campaign.sbatch JOB.yaml OUT.h5 [--retry-failed]
#
# Submit it with snm-hpc's virtual environment active and the site's MPI loaded.
# `snm-hpc submit` uses this same script, with its own header in place of this one.
#
#SBATCH --job-name=snm-hpc
#SBATCH --exclusive
#SBATCH --signal=B:USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append

# USR1 warns of the time limit. TERM comes from scancel, a preemption or the limit itself.
# Both go on as USR1, which every launcher hands to its ranks without killing them.
warned='' terminated='' launcher=''
trap 'warned=yes; [[ $launcher ]] && kill -USR1 "$launcher" 2>/dev/null' USR1
trap 'terminated=yes; [[ $launcher ]] && kill -USR1 "$launcher" 2>/dev/null' TERM

# Site set-up, such as `module load`, goes here.

if (($# < 2)); then
    echo "usage: sbatch campaign.sbatch JOB.yaml OUT.h5 [options of snm-hpc run]" >&2
    exit 2
fi
job=$1 output=$2
python=${SNM_HPC_PYTHON:-python3}
max_requeues=${SNM_HPC_MAX_REQUEUES:-10}
ranks=${SLURM_NTASKS:-$((SLURM_JOB_NUM_NODES * ${SLURM_NTASKS_PER_NODE:-$SLURM_CPUS_ON_NODE}))}

if [[ ${SNM_HPC_LAUNCHER:-srun} == mpirun ]]; then
    launch=(mpirun -n "$ranks")
else
    # The wrong --mpi type starts copies of rank 0, so unless it is given, ask the library.
    mpi=${SNM_HPC_MPI:-${SLURM_MPI_TYPE:-}}
    if [[ -z $mpi ]]; then
        [[ $("$python" -m mpi4py --mpi-lib-version) == *"Open MPI"* ]] && mpi=pmix || mpi=pmi2
    fi
    launch=(srun --mpi="$mpi" --ntasks="$ranks" --kill-on-bad-exit)
fi

# A word that changes with any progress, and is "complete" when no run remains.
progress() { "$python" -m snm_hpc.cluster._mark "$output"; }

before=$(progress)
code=75
if [[ -z $warned$terminated ]]; then
    "${launch[@]}" "$python" -m snm_hpc run --output="$output" "${@:3}" -- "$job" &
    launcher=$!
    while kill -0 "$launcher" 2>/dev/null; do wait "$launcher"; done  # a trap cuts `wait` short
    wait "$launcher"
    code=$? launcher=''
fi

# A launcher's exit code does not prove that the campaign is complete; the store does.
after=$(progress)
[[ $after == complete* ]] || ((code != 0)) || code=75
if ((code == 2)) || [[ $after == complete* && $code != 75 ]]; then
    exit "$code"
elif [[ $terminated ]]; then
    reason="the job was ended from outside"
elif [[ -z $warned ]]; then
    reason="it stopped with code $code before any warning of the time limit"
elif [[ $after == "$before" ]]; then
    reason="it made no progress; ask for more time"
elif ((${SLURM_RESTART_COUNT:-0} >= max_requeues)); then
    reason="it has used its $max_requeues requeues"
else
    echo "snm-hpc: the time limit is near, so the job is requeued"
    scontrol requeue "$SLURM_JOB_ID" && exit 75
    reason="SLURM refused"
fi
echo "snm-hpc: not requeued: $reason. Submit the job again to go on." >&2
exit "$code"
