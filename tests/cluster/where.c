/* where LOG NAME X: each rank appends a line to LOG that says where it ran, and rank 0 prints a
 * value. At X above 0.9 every rank hangs once it has written its line. */
#define _GNU_SOURCE
#include <mpi.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>

static double now(void) {
    struct timeval time;
    gettimeofday(&time, NULL);
    return time.tv_sec + 1e-6 * time.tv_usec;
}

static const char *variable(const char *name) { return getenv(name) ? getenv(name) : ""; }

int main(int argc, char **argv) {
    int rank, size;
    char folder[4096];
    cpu_set_t cpus;
    double began = now(), x = atof(argv[3]);
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    sched_getaffinity(0, sizeof cpus, &cpus);
    FILE *log = fopen(argv[1], "a");
    fprintf(log, "{\"name\": \"%s\", \"node\": \"%s\", \"rank\": %d, \"size\": %d, \"pid\": %d, ",
            argv[2], variable("SLURMD_NODENAME"), rank, size, getpid());
    fprintf(log, "\"threads\": \"%s\", \"gpus\": \"%s\", \"folder\": \"%s\", \"cpus\": [",
            variable("OMP_NUM_THREADS"), variable("CUDA_VISIBLE_DEVICES"),
            getcwd(folder, sizeof folder));
    for (int cpu = 0, count = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &cpus)) fprintf(log, "%s%d", count++ ? ", " : "", cpu);
    fprintf(log, "], \"began\": %.6f, \"ended\": %.6f}\n", began, now());
    fclose(log);
    if (x > 0.9) sleep(1000);
    MPI_Finalize();
    if (rank == 0) printf("%.17g\n", (x - 0.3) * (x - 0.3));
    return 0;
}
