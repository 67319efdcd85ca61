/* GSL's nmsimplex2 on Sphere. Prints the seconds an evaluation, the first simplex aside.
 *
 * Usage: gsl_peer N SECONDS SEED
 */
#include <gsl/gsl_multimin.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static const double HALF_WIDTH = 5.12;
static long evaluations;

static double sphere(const gsl_vector *point, void *unused) {
    const double *x = point->data; /* its stride is 1 */
    double total = 0;
    for (size_t j = 0; j < point->size; j++) total += x[j] * x[j];
    evaluations++;
    return total;
}

static double cpu_seconds(void) { return (double)clock() / CLOCKS_PER_SEC; }

int main(int count, char **words) {
    if (count != 4) return 2;
    size_t n = atol(words[1]);
    double wanted = atof(words[2]), spent = 0;
    long counted = 0;
    srand48(atol(words[3]));
    gsl_multimin_function f = {sphere, n, NULL};
    gsl_vector *start = gsl_vector_alloc(n), *edges = gsl_vector_alloc(n);
    gsl_vector_set_all(edges, HALF_WIDTH);
    gsl_multimin_fminimizer *solver =
        gsl_multimin_fminimizer_alloc(gsl_multimin_fminimizer_nmsimplex2, n);

    while (spent < wanted) { /* a search that has converged starts again, before values underflow */
        for (size_t j = 0; j < n; j++) gsl_vector_set(start, j, HALF_WIDTH * (2 * drand48() - 1));
        gsl_multimin_fminimizer_set(solver, &f, start, edges);
        double began = cpu_seconds();
        evaluations = 0;
        do {
            for (int k = 0; k < 500; k++) gsl_multimin_fminimizer_iterate(solver);
        } while (spent + cpu_seconds() - began < wanted && solver->fval > 1e-20);
        spent += cpu_seconds() - began;
        counted += evaluations;
    }
    printf("%.6e\n", spent / counted);
    return 0;
}
