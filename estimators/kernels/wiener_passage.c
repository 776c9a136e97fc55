/* For models/wiener.py, which gives the formula and the tables. */
#include "common.h"

/* `pull` is v d / s^2. */
typedef struct { double distance, drift, drift_variance, diffusion, pull, typical_time; } Ahead;
/* `times` has the ends of the cells, and `tails` one value more than `pieces`. */
typedef struct { count cells, pieces; const double *times, *tails; } Tables;

/* exp(x^2 / 2) Phi(-|x|) */
static inline double scaled_tail(const Tables *tables, double x) {
    double place = tables->pieces / (1 + fabs(x));
    count n = index_within(place, 0, tables->pieces - 1);
    return tables->tails[n] + (place - n) * (tables->tails[n + 1] - tables->tails[n]);
}

/* P(T <= t). Its second term is a huge number times a tiny one, so their exponents are combined. */
static inline double failed(const Tables *tables, const Ahead *a, count node) {
    if (node <= 0 || node >= tables->cells) return node > 0;
    double t = a->typical_time * tables->times[node];
    double per_sd = 1 / sqrt((a->diffusion + a->drift_variance * t) * t);
    double direct = (a->drift * t - a->distance) * per_sd;
    double mirrored = ((a->drift + 2 * a->pull) * t + a->distance) * per_sd;
    double first = scaled_tail(tables, direct), second = scaled_tail(tables, mirrored);
    double factor = exp(-square(direct) / 2);
    first = direct > 0 ? 1 - factor * first : factor * first;
    if (mirrored >= 0) return first + factor * second;
    return first + exp(2 * a->distance * (a->drift + a->pull) / a->diffusion) - factor * second;
}

/* The place, in cells, at which `target` is reached. The search widens from a guess, which only
   decides how long it takes. */
static double place_of(const Tables *tables, const Ahead *a, double target, double guess) {
    count cells = tables->cells, low = index_within(guess, 0, cells - 1), high = low + 1;
    double below = failed(tables, a, low), above = failed(tables, a, high);
    for (count stride = 1; below >= target && low > 0; stride *= 2) {
        high = low, above = below;
        low = index_within(low - stride, 0, cells), below = failed(tables, a, low);
    }
    for (count stride = 1; above < target && high < cells; stride *= 2) {
        low = high, below = above;
        high = index_within(high + stride, 0, cells), above = failed(tables, a, high);
    }
    while (high - low > 1) {
        count middle = (low + high) / 2;
        double value = failed(tables, a, middle);
        if (value < target) low = middle, below = value;
        else high = middle, above = value;
    }
    return low + (target - below) / (above - below);
}

/* The place among the times by which each probability is reached, as rows by those. */
void wiener_passage(
    count rows, count size, count cells, count pieces, const double *times, const double *tails,
    const double *probabilities, const Ahead *ahead, double *found
) {
    Tables tables = {cells, pieces, times, tails};
    /* The rows are independent, so with them inside the processor overlaps their work. */
    for (count n = 0; n < size; n++)
        for (count row = 0; row < rows; row++) {
            double *own = found + row * size + n;
            double guess = n > 2 ? 3 * (own[-1] - own[-2]) + own[-3] : n ? own[-1] : cells / 2;
            *own = place_of(&tables, &ahead[row], probabilities[n], guess);
        }
}
