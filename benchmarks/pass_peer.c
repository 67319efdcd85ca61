/* The least that an evaluation of nm costs: its main pass and Sphere, with nothing around them.
 *
 * The pass is that of snm_hpc/solvers/simplex/_shortcut.py. The vertices take turns as the worst,
 * in a fixed random order, so nothing is ranked. Prints the seconds an evaluation.
 *
 * Usage: pass_peer N SECONDS SEED, where N is a multiple of 8
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>

enum { LINE = 8, SUMS = 16, HUGE_PAGE = 1 << 21, STEPS_AT_ONCE = 2000 };
static const double HALF_WIDTH = 5.12;
static volatile double value; /* so that the objective is not optimised away */

/* With several running sums, since gcc would keep one register of them and wait on each addition. */
static double sphere(const double *x, long n) {
    double sums[SUMS] = {0}, total = 0;
    long j = 0;
    for (; j + SUMS <= n; j += SUMS)
        for (int k = 0; k < SUMS; k++) sums[k] += x[j + k] * x[j + k];
    for (; j < n; j++) total += x[j] * x[j];
    for (int k = 0; k < SUMS; k++) total += sums[k];
    return total;
}

/* Puts `accepted` into the sum in place of `replaced`, whose row takes the reflection of `worst`. */
static void pass(double *restrict total, const double *restrict accepted, double *restrict replaced,
                 const double *restrict worst, const double *upcoming, long n, int is_backwards) {
    double share = 1.0 / n;
    long first = is_backwards ? n - LINE : 0, step = is_backwards ? -LINE : LINE;
    for (long line = 0; line < n / LINE; line++, first += step) {
        __builtin_prefetch(upcoming + first, 0, 1);
#pragma omp simd
        for (long j = first; j < first + LINE; j++) {
            total[j] += accepted[j] - replaced[j];
            double centroid = (total[j] - worst[j]) * share;
            replaced[j] = fmin(fmax(centroid + (centroid - worst[j]), -HALF_WIDTH), HALF_WIDTH);
        }
    }
}

static double cpu_seconds(void) { return (double)clock() / CLOCKS_PER_SEC; }

int main(int count, char **words) {
    if (count != 4 || atol(words[1]) % LINE) return 2;
    long n = atol(words[1]), rows = n + 2, steps = 0;
    double wanted = atof(words[2]);
    srand48(atol(words[3]));
    size_t bytes = ((rows + 1) * n * sizeof(double) / HUGE_PAGE + 1) * HUGE_PAGE;
    double *total = aligned_alloc(HUGE_PAGE, bytes);
    madvise(total, bytes, MADV_HUGEPAGE); /* as NumPy does for ours */
    double **turns = malloc((rows + 3) * sizeof(double *));
    for (long k = 0; k < rows; k++) {
        long other = lrand48() % (k + 1);
        turns[k] = total + (k + 1) * n;
        double *row = turns[k];
        turns[k] = turns[other], turns[other] = row;
        for (long j = 0; j < n; j++) row[j] = HALF_WIDTH * (2 * drand48() - 1);
    }
    for (long k = 0; k < 3; k++) turns[rows + k] = turns[k];
    for (long j = 0; j < n; j++) total[j] = 0;
    for (long k = 1; k < rows; k++) /* the first turn's row is the trial */
        for (long j = 0; j < n; j++) total[j] += turns[k][j];

    double began = cpu_seconds(), **turn = turns;
    do {
        for (int k = 0; k < STEPS_AT_ONCE; k++, steps++) {
            pass(total, turn[0], turn[1], turn[2], turn[3], n, steps & 1);
            value = sphere(turn[1], n);
            if (++turn == turns + rows) turn = turns;
        }
    } while (cpu_seconds() - began < wanted);
    printf("%.6e\n", (cpu_seconds() - began) / steps);
    return 0;
}
