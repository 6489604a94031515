/* Plain simulators, each written for one model of models/large/: queues_total and gene.
   A step draws its holding time and its move, and tests the target. Prints "name,ns per step". */
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <time.h>

#define STEPS 20000000L

static uint64_t s[4] = {0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 1};

static uint64_t rotate(uint64_t x, int k) { return x << k | x >> (64 - k); }

static double uniform(void) { /* xoshiro256++ */
    uint64_t word = rotate(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3], s[2] ^= shifted;
    s[3] = rotate(s[3], 45);
    return ((word >> 12) + 0.5) * 0x1p-52;
}

/* Adds the holding time to `now`. */
static int next_move(const double *rate, int moves, double *now) {
    double total = 0;
    for (int i = 0; i < moves; i++) total += rate[i];
    *now -= log(uniform()) / total;
    double left = uniform() * total;
    int move = 0;
    while (move < moves - 1 && (left -= rate[move]) > 0) move++;
    return move;
}

static double queues_total(void) {
    const double service[6] = {2.751, 3.644, 2.596, 3.882, 2.429, 2.901};
    int q[6] = {0}, jobs = 0, hits = 0;
    double now = 0, rate[7] = {1};
    for (long step = 0; step < STEPS; step++) {
        for (int i = 0; i < 6; i++) rate[i + 1] = q[i] > 0 ? service[i] : 0;
        int move = next_move(rate, 7, &now);
        if (move > 0) q[move - 1]--; else jobs++;
        if (move < 6) q[move]++; else jobs--;
        hits += jobs >= 31;
    }
    return now + hits;
}

static double gene(void) {
    int m = 0, p[4] = {0}, hits = 0;
    double now = 0, rate[11];
    for (long step = 0; step < STEPS; step++) {
        rate[0] = m < 30 ? 2.26 : 0, rate[1] = 2.0 * m, rate[2] = 2.32 * m;
        for (int i = 0; i < 4; i++) rate[3 + 2 * i] = 0.4 * p[i], rate[4 + 2 * i] = 0.7 * p[i];
        int move = next_move(rate, 11, &now), form = (move - 3) / 2;
        if (move == 0) m++;
        else if (move == 1) m--;
        else if (move == 2) p[0]++;
        else p[form]--, p[(form + 1) % 4] += move % 2 == 0;
        hits += p[0] + p[1] + p[2] + p[3] >= 36;
    }
    return now + hits;
}

static void report(const char *name, double (*simulate)(void)) {
    clock_t started = clock();
    volatile double kept = simulate(); /* so that the work is not optimised away */
    (void)kept;
    printf("%s,%.2f\n", name, 1e9 * (clock() - started) / CLOCKS_PER_SEC / STEPS);
}

int main(void) {
    report("queues_total", queues_total);
    report("gene", gene);
}
