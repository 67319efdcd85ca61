# A small cluster, and a profile to copy. docs/reference/site.md explains each key.
nodes: 2
tasks_per_node: 4
time: 1:00:00
launcher: srun        # or: mpirun

# partition: short
# account: my-project
# memory: 16G
# gpus_per_node: 4
# mpi: pmi2
# mpiexec: 'srun --mpi=pmix --ntasks={{ranks}}'
# modules: [gcc, mpich]
# setup:
#   - export NUMBA_CACHE_DIR="$SCRATCH/numba"
# sbatch_options: [--qos=normal, --constraint=avx2]
