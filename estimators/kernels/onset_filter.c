/* For models/onset/filter.py, which describes the method and the fields, and for record.py. */
#include <string.h>

#include "common.h"

#define LEAST_WEIGHT 1e-40
#define LEAST_WANDER_WEIGHT 1e-4  /* It lets a sensor that was calm for years turn out restless. */
#define LONGEST_DIP_HOURS 4380.0
#define MOST_SQUARED_SDS 400.0  /* Past 20 SDs all cases are equally wrong: none is ruled out. */

enum { WEIGHT = 0, FIELDS = 8, MOST_REGIMES = 32 };
enum { STAYS, CHANGES, DROPS, OUTLIER, CASES };

/* As `Moments`, each field after the weight is the weight times a mean or a second moment, so that
   a mixture is a sum. */
typedef union {
    struct {
        double weight, trend, wander, rise_hours, base, trend_variance, wander_variance, covariance;
    };
    double field[FIELDS];
} Hypothesis, Moments;

/* A hypothesis for each regime. It is kept by field, so that a compiler can take several regimes in
   one instruction. */
typedef struct { double field[FIELDS][MOST_REGIMES]; } Table;

typedef struct {
    double wander_hours, roughness, drop_rate, drop_size, outlier_share, outlier_size;
} Prior;
typedef struct { double slope, leaving_rate; } Regime;
typedef struct { double seen, level, time, hours, shift, node, ratio; } Evidence;
/* Of the paths from one regime that change to another: their probability, and that times the mean
   and the mean square of their rise. */
typedef struct { double chance, rise, squared_rise; } Change;

static inline Hypothesis get(const Table *table, count regime) {
    Hypothesis h;
    for (int f = 0; f < FIELDS; f++) h.field[f] = table->field[f][regime];
    return h;
}

static inline void put(Table *table, count regime, Hypothesis h) {
    for (int f = 0; f < FIELDS; f++) table->field[f][regime] = h.field[f];
}

static inline Moments moments_of(Hypothesis h) {
    h.trend_variance += square(h.trend);
    h.wander_variance += square(h.wander);
    h.covariance += h.trend * h.wander;
    for (int f = 1; f < FIELDS; f++) h.field[f] *= h.weight;
    return h;
}

static inline Hypothesis from_moments(Moments m) {
    double per_weight = 1 / (m.weight + 1e-300);
    for (int f = 1; f < FIELDS; f++) m.field[f] *= per_weight;
    m.trend_variance -= square(m.trend);
    m.wander_variance -= square(m.wander);
    m.covariance -= m.trend * m.wander;
    return m;
}

static inline void add(Moments *sum, double times, Moments m) {
    for (int f = 0; f < FIELDS; f++) sum->field[f] += times * m.field[f];
}

/* A Kalman update of each hypothesis by a level whose noise has that variance. The weight takes up
   the likelihood of the level. */
static void weigh(Table *table, count regimes, double level, double noise) {
    double squared_sds[MOST_REGIMES];
    for (count r = 0; r < regimes; r++) {
        Hypothesis h = get(table, r);
        double of_trend = h.trend_variance + h.covariance;
        double of_wander = h.wander_variance + h.covariance;
        double precision = 1 / (fabs(of_trend + of_wander) + noise);
        double error = level - h.trend - h.wander;
        squared_sds[r] = error * precision * error;
        h.weight *= sqrt(precision);
        h.trend += of_trend * precision * error;
        h.wander += of_wander * precision * error;
        h.trend_variance -= of_trend * precision * of_trend;
        h.wander_variance -= of_wander * precision * of_wander;
        h.covariance -= of_trend * precision * of_wander;
        put(table, r, h);
    }
    for (count r = 0; r < regimes; r++)
        table->field[WEIGHT][r] *= exp(-0.5 * at_most(squared_sds[r], MOST_SQUARED_SDS));
}

/* A path that stood still and then changes regime began to rise, on average, halfway between the
   readings. The way back from a recent drop is no rise. */
static inline Hypothesis starting_to_rise(Hypothesis h, double hours) {
    if (h.rise_hours >= LONGEST_DIP_HOURS || h.base <= h.trend) h.base = h.trend;
    h.rise_hours = hours / 2;
    return h;
}

/* The paths that change to one regime. `changes` is by the regime that they come from. */
static inline Hypothesis changed(
    const Prior *prior, count regimes, const Moments *from, const Change *changes
) {
    Moments sum = {0};
    double rise = 0, by_trend = 0, by_wander = 0, squared_rise = 0;
    for (count r = 0; r < regimes; r++) {
        add(&sum, changes[r].chance, from[r]);
        rise += changes[r].rise * from[r].weight;
        by_trend += changes[r].rise * from[r].trend;
        by_wander += changes[r].rise * from[r].wander;
        squared_rise += changes[r].squared_rise * from[r].weight;
    }
    sum.trend += rise;
    sum.trend_variance += 2 * by_trend + squared_rise + square(prior->roughness) * rise;
    sum.covariance += by_wander;
    return from_moments(sum);
}

static inline Hypothesis stayed(const Prior *prior, Hypothesis h, double chance, double rise) {
    h.weight = h.weight * chance + LEAST_WEIGHT;
    h.trend += rise;
    h.trend_variance += square(prior->roughness) * rise;
    return h;
}

static inline Hypothesis dropped(const Prior *prior, Hypothesis h, double time) {
    h.weight *= prior->drop_rate * time;
    h.rise_hours = 0;
    h.base = at_least(h.base, h.trend);
    h.trend -= prior->drop_size;
    h.trend_variance += square(prior->drop_size) / 2;
    return h;
}

static inline Hypothesis waited(Hypothesis h, Evidence e, double kept, double wander_sd) {
    h.trend += e.shift;
    h.base += e.shift;
    h.rise_hours += e.hours;
    h.wander *= kept;
    h.covariance *= kept;
    h.wander_variance = h.wander_variance * square(kept) + square(wander_sd) * (1 - square(kept));
    return h;
}

/* Takes the hypotheses of one size of wander to the reading and through it. */
static void step(
    const Prior *prior, count regimes, const Regime *regime, const Change *changes,
    const double *staying, Evidence e, double wander_sd, double noise, Table *restrict now
) {
    Table cases[CASES];
    Moments from[MOST_REGIMES];
    double kept = exp(-e.hours / prior->wander_hours);
    for (count r = 0; r < regimes; r++) {
        Hypothesis h = waited(get(now, r), e, kept, wander_sd);
        from[r] = moments_of(regime[r].slope == 0 ? starting_to_rise(h, e.hours) : h);
        h = stayed(prior, h, staying[r], e.time * regime[r].slope);
        put(&cases[STAYS], r, h);
        put(&cases[OUTLIER], r, h);
        put(&cases[DROPS], r, dropped(prior, h, e.time));
    }
    for (count r = 0; r < regimes; r++)
        put(&cases[CHANGES], r, changed(prior, regimes, from, changes + r * regimes));
    for (int c = 0; c < CASES; c++)
        weigh(&cases[c], regimes, e.level, noise + (c == OUTLIER) * square(prior->outlier_size));
    for (count r = 0; r < regimes; r++) {
        Moments sum = moments_of(get(&cases[STAYS], r));
        add(&sum, e.ratio, moments_of(get(&cases[CHANGES], r)));
        add(&sum, 1, moments_of(get(&cases[DROPS], r)));
        add(&sum, prior->outlier_share, moments_of(get(&cases[OUTLIER], r)));
        put(now, r, from_moments(sum));
    }
}

/* Makes the weights sum to 1, and returns what they summed to. */
static double normalize(count wanders, count regimes, Table *now) {
    double weight[wanders], share[wanders], total = 0, shares = 0;
    for (count w = 0; w < wanders; w++) {
        weight[w] = 0;
        for (count r = 0; r < regimes; r++) weight[w] += now[w].field[WEIGHT][r];
        total += weight[w];
    }
    for (count w = 0; w < wanders; w++)
        shares += share[w] = at_least(weight[w] / total, LEAST_WANDER_WEIGHT);
    for (count w = 0; w < wanders; w++) {
        double factor = share[w] / (weight[w] * shares);
        for (count r = 0; r < regimes; r++) now[w].field[WEIGHT][r] *= factor;
    }
    return total;
}

/* `changes` is nodes by regimes after by regimes before. `evidence`, `noise` (by wanders) and
   `found` are steps by assets.

   A belief is `skipped` numbers, and then fields by wanders by regimes. Of those that are skipped,
   the first is set to the log likelihood of the step's reading, and the rest are left unset. */
ALSO_WITH_AVX void onset_steps(
    count steps, count assets, count skipped, count wanders, count regimes, const Prior *prior,
    const double *wander_sd, const Regime *regime, const Change *changes, const Evidence *evidence,
    const double *noise, const double *beliefs, double *found
) {
    count width = skipped + FIELDS * wanders * regimes, bytes = regimes * sizeof(double);
    Table now[wanders];
    double staying[MOST_REGIMES];
    for (count asset = 0; asset < assets; asset++) {
        const double *before = beliefs + asset * width + skipped;
        for (int f = 0; f < FIELDS; f++)
            for (count w = 0; w < wanders; w++)
                memcpy(now[w].field[f], before + (f * wanders + w) * regimes, bytes);
        for (count n = asset; n < steps * assets; n += assets) {
            Evidence e = evidence[n];
            double *after = found + n * width;
            after[0] = 0;
            if (e.seen) {
                const Change *own = changes + (count)e.node * regimes * regimes;
                for (count r = 0; r < regimes; r++)
                    staying[r] = exp(-e.time * regime[r].leaving_rate);
                for (count w = 0; w < wanders; w++)
                    step(prior, regimes, regime, own, staying, e, wander_sd[w],
                         noise[n * wanders + w], &now[w]);
                after[0] = log(normalize(wanders, regimes, now));
            }
            for (int f = 0; f < FIELDS; f++)
                for (count w = 0; w < wanders; w++)
                    memcpy(after + skipped + (f * wanders + w) * regimes, now[w].field[f], bytes);
        }
    }
}

/* A squared error counts as at most `least` plus `more` times the mean so far. */
typedef struct { double gain, error, least, more; } Scatter;

/* The running mean of squared errors. `given` and `found` are steps by assets. */
void onset_scatter(
    count steps, count assets, const double *initial, const Scatter *given, double *found
) {
    for (count n = 0; n < steps * assets; n++) {
        double mean = n < assets ? initial[n] : found[n - assets];
        Scatter s = given[n];
        found[n] = mean + s.gain * (at_most(s.error, s.least + s.more * mean) - mean);
    }
}
