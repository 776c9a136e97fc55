/* For models/onset/first_passage.py: the quantiles of a mixture of tabulated passage times. */
#include "common.h"

#define LEAST_WEIGHT 1e-8  /* A distance with less adds its weight to the next. */
enum { AT_ONCE = 4 };

typedef struct { double weight, distance, sd; } Regime;
typedef struct { double weight; const double *curve; } Part;

static inline void mix(count size, const Part *parts, count times, double *restrict sum) {
    for (count t = 0; t < times; t++) sum[t] = 0;
    for (count n = 0; n < size; n += AT_ONCE) {
        Part a = parts[n], b = parts[n + 1], c = parts[n + 2], d = parts[n + 3];
        for (count t = 0; t < times; t++)
            sum[t] += (a.weight * a.curve[t] + b.weight * b.curve[t])
                + (c.weight * c.curve[t] + d.weight * d.curve[t]);
    }
}

/* `normal` is the normal distribution function, at `per_sd` points an SD and centred on the middle
   one. `table` is distances by regimes by times, and `edges` has the upper end of each distance.
   Each quantile is a place among the times, and they are found as rows by rising probabilities. */
ALSO_WITH_AVX void onset_passage(
    count rows, count size, count distances, count regimes, count times, count points, count per_sd,
    const double *normal, const double *probabilities, const double *edges, const double *table,
    const Regime *given, double *found
) {
    Part parts[distances * regimes + AT_ONCE];
    double reached[times];
    for (count row = 0; row < rows; row++) {
        count used = 0;
        for (count r = 0; r < regimes; r++) {
            Regime own = given[row * regimes + r];
            double scale = per_sd / own.sd, centre = points / 2.0 - own.distance * scale, taken = 0;
            for (count d = 0; d < distances; d++) {
                count point = index_within(edges[d] * scale + centre, 0, points - 1);
                double weight = own.weight * normal[point] - taken;
                if (weight < LEAST_WEIGHT) continue;
                parts[used++] = (Part){weight, table + (d * regimes + r) * times};
                taken = own.weight * normal[point];
            }
        }
        while (used % AT_ONCE) parts[used++] = (Part){0, table};
        mix(used, parts, times, reached);
        for (count n = 0, t = 0; n < size; n++) {
            double wanted = probabilities[n] * reached[times - 1];
            while (t < times - 2 && reached[t + 1] < wanted) t++;
            found[row * size + n] = t + (wanted - reached[t]) / (reached[t + 1] - reached[t]);
        }
    }
}
