# The cluster of the paper: 64 nodes, each with two 16-core Xeons and 128 GB.
# Nodes, tasks and time are the most that may be asked for; `submit` asks for what the job can use.
nodes: 64
tasks_per_node: 32
memory: 120G          # of a node; SLURM never offers all that is installed
time: 24:00:00
launcher: srun

# These depend on your account and on the site's software.
# partition: cluster
# account: my-project
# modules: [openmpi]
# mpi: pmix           # srun's --mpi type; by default it follows the MPI library
