/* A library, and a program with fixed file names, that misbehave where x[0] > 480. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void *volatile leaked;

double loss(const double *x, const char *fault) {
    if (!strcmp(fault, "leak")) leaked = memset(malloc(1 << 20), 1, 1 << 20);
    if (x[0] > 480) {
        if (!strcmp(fault, "segfault")) *(volatile int *)0 = 1;
        if (!strcmp(fault, "exit")) exit(0);
        if (!strcmp(fault, "hang")) for (volatile int spins = 0;; spins = !spins);
    }
    return (x[0] - 400) * (x[0] - 400) + (x[1] - 300) * (x[1] - 300);
}

int main(int count, char **words) {
    double x[2];
    if (fscanf(fopen("in.txt", "r"), "a=%lf b=%lf", x, x + 1) != 2) return 3;
    usleep(500);
    fprintf(stderr, "step 1\n");
    double value = loss(x, words[1]);
    char text[40];
    sprintf(text, "%.17E", value);
    *strchr(text, 'E') = 'D';
    fprintf(fopen("out.txt", "w"), "chi2 = %s\n12 steps\n", text);
    return 0;
}
