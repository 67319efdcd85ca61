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

# These may be those of the job from which this one was submitted. What is set below stands.
SNM_HPC_INHERITED=$(env | grep -E '^S(LURM|RUN)_')
export SNM_HPC_INHERITED
# USR1 warns of the time limit, and must not end this shell.
trap 'export SNM_HPC_WARNED=yes' USR1

# Site set-up, such as `module load`, goes here.

# Python starts the ranks, passes signals on to them, and requeues the job.
export SNM_HPC_LAUNCHER SNM_HPC_MPI SNM_HPC_MAX_REQUEUES
trap '' USR1
exec "${SNM_HPC_PYTHON:-python3}" -m snm_hpc.cluster.slurm._batch "$@"
