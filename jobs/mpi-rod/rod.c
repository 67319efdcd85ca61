/* Heat in a rod of 0.2 m, which each MPI rank has a piece of:
 *
 *     dT/dt = diffusivity d2T/dx2 - cooling T,    T(0, t) = 100,  T(L, t) = T(x, 0) = 0
 *
 * rod DIFFUSIVITY COOLING prints T after 60 s, by explicit finite differences. */
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>

#define CELLS 80
#define LENGTH 0.2
#define SECONDS 60.0
#define STEPS 4000 /* stable up to a diffusivity of 2e-4 */

int main(int argc, char **argv) {
    int rank, size;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &size);
    if (argc != 3 || CELLS % size) {
        fprintf(stderr, "usage: rod DIFFUSIVITY COOLING, on ranks that divide %d\n", CELLS);
        MPI_Abort(MPI_COMM_WORLD, 2);
    }
    const double dx = LENGTH / CELLS, dt = SECONDS / STEPS;
    const double spread = atof(argv[1]) * dt / (dx * dx), loss = atof(argv[2]) * dt;
    const int own = CELLS / size;
    const int left = rank > 0 ? rank - 1 : MPI_PROC_NULL;
    const int right = rank < size - 1 ? rank + 1 : MPI_PROC_NULL;
    double t[CELLS + 2] = {0}, all[CELLS]; /* t[0] and t[own + 1] are the neighbours' cells */

    for (int step = 0; step < STEPS; step++) {
        MPI_Sendrecv(&t[1], 1, MPI_DOUBLE, left, 0, &t[own + 1], 1, MPI_DOUBLE, right, 0,
                     MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        MPI_Sendrecv(&t[own], 1, MPI_DOUBLE, right, 1, &t[0], 1, MPI_DOUBLE, left, 1,
                     MPI_COMM_WORLD, MPI_STATUS_IGNORE);
        if (rank == 0) t[0] = 200 - t[1];
        if (rank == size - 1) t[own + 1] = -t[own];
        double before = t[0];
        for (int i = 1; i <= own; i++) {
            double change = spread * (before - 2 * t[i] + t[i + 1]) - loss * t[i];
            before = t[i];
            t[i] += change;
        }
    }
    MPI_Gather(&t[1], own, MPI_DOUBLE, all, own, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    if (rank == 0) {
        printf("position temperature\n");
        for (int i = 0; i < CELLS; i++) printf("%.5f %.6f\n", (i + 0.5) * dx, all[i]);
    }
    MPI_Finalize();
    return 0;
}
