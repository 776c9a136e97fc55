/* For models/process.py: a Kalman filter on damage and drift. */
#include "common.h"

typedef struct { double damage, drift, p_dd, p_dv, p_vv, surprise; } State;
/* The fleet's values, which a fit varies from asset to asset. */
typedef struct { double drift, drift_variance, memory, power; } Dynamics;
/* The typical path has used `share` of its life when it reaches `wear`. */
typedef struct { double wear, share; } Knot;
typedef struct {
    double first_variance;  /* Of the damage, until there has been evidence. From then on NaN. */
    double elapsed, kept, reach, wander;  /* See `_reversion`. */
    double diffusion;  /* Times the squared drift, it adds to the variance of the damage. */
    double seen, trusted, wear, damage, sd, noise_sd;  /* Of the reading. */
} Step;

static double wear_at(count knots, const Knot *path, double power, double damage) {
    double share = damage < 0 ? damage : pow(damage, 1 / power);
    share = at_most(at_least(share, path[0].share), path[knots - 1].share);
    const Knot *low = path;
    while (low < path + knots - 2 && low[1].share <= share) low++;
    double slope = (low[1].wear - low->wear) / (low[1].share - low->share);
    return low->wear + slope * (share - low->share);
}

static State predicted(State s, Dynamics fleet, Step t) {
    if (!isnan(t.first_variance))
        s = (State){0, fleet.drift, t.first_variance, 0, fleet.drift_variance, s.surprise};
    double carried = s.p_dv + s.p_vv * t.reach;
    s.p_dd += (square(s.drift) + s.p_vv) * t.diffusion + (s.p_dv + carried) * t.reach + t.wander;
    s.p_dv = carried * t.kept + fleet.drift_variance * square(t.reach) / fleet.memory;
    s.p_vv = s.p_vv * square(t.kept) + fleet.drift_variance * (1 - square(t.kept));
    s.damage += s.drift * t.reach + fleet.drift * (t.elapsed - t.reach);
    s.drift = s.drift * t.kept + fleet.drift * (1 - t.kept);
    return s;
}

/* A reading that is more than `most_sds` off is taken for an outlier. A second on the same side, or
   one that is trusted, is taken for a jump. */
static State corrected(State s, Step t, double noise, double most_sds) {
    double error = t.damage - s.damage, score = fabs(error) / sqrt(s.p_dd + noise);
    double side = score > most_sds ? copysign(1, error) : 0;
    bool jumps = side && (t.trusted || side == s.surprise);
    if (jumps) s.p_dd += 4 * square(error);
    else if (side) noise += square(error) * score;
    s.surprise = jumps ? 0 : side;

    double of_damage = s.p_dd / (s.p_dd + noise), of_drift = s.p_dv / (s.p_dd + noise);
    s.damage += of_damage * error;
    s.drift += of_drift * error;
    s.p_vv -= of_drift * s.p_dv;
    s.p_dd -= of_damage * s.p_dd;
    s.p_dv -= of_damage * s.p_dv;
    return s;
}

/* `given` and `found` are steps by assets. */
void process_steps(
    count steps, count assets, count knots, const Knot *path, const double *most_sds,
    const Dynamics *dynamics, const State *initial, const Step *given, State *found
) {
    for (count n = 0; n < steps * assets; n++) {
        Dynamics fleet = dynamics[n % assets];
        Step t = given[n];
        State s = predicted(n < assets ? initial[n] : found[n - assets], fleet, t);
        if (t.seen) {
            double chord = fabs(t.damage - s.damage) < 1e-6 ? 1e-6 : t.damage - s.damage;
            double slope = (t.wear - wear_at(knots, path, fleet.power, t.damage - chord)) / chord;
            double noise = square(t.noise_sd / at_least(slope, 1e-9 * t.sd)) + 1e-12;
            s = corrected(s, t, noise, *most_sds);
        }
        found[n] = s;
    }
}
