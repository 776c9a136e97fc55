/* For models/markov.py. `table` has expm(generator * time), states by states, at each node of a
   grid of times. */
#include "cubic.h"

enum { STATES = 6 };

/* A time's place on the grid. Before the first node, `lead_in` is the part of the way to it. */
typedef struct { double place, lead_in; } Time;
/* `begins` marks the start of a new asset's life. `restart` is the chance, for each state, that
   all before this window was wrong. */
typedef struct { double begins, restart; } Step;

static inline void transitions(count nodes, const double *table, Time time, double *moves) {
    Stencil stencil = stencil_at(time.place, nodes);
    for (int n = 0; n < STATES * STATES; n++)
        moves[n] = time.lead_in * interpolated(stencil, table + n, STATES * STATES);
    for (int n = 0; n < STATES; n++) moves[n * STATES + n] += 1 - time.lead_in;
    for (int n = 0; n < STATES * STATES; n++) moves[n] = at_least(moves[n], 0);
}

/* `found` is times by states by states. */
void markov_transitions(
    count size, count nodes, const double *table, const Time *times, double *found
) {
    for (count n = 0; n < size; n++)
        transitions(nodes, table, times[n], found + n * STATES * STATES);
}

/* Bayes' rule for the joint chance of pace and state. The last four arguments are steps by
   assets, and then `times` is by paces, `likelihood` by states, and `found` by both. */
void markov_steps(
    count steps, count assets, count paces, count nodes, const double *table, const double *prior,
    const double *initial, const Step *given, const Time *times, const double *likelihood,
    double *found
) {
    static const double as_new[STATES] = {1};
    count width = paces * STATES;
    for (count n = 0; n < steps * assets; n++) {
        const double *before = n < assets ? initial + n * width : found + (n - assets) * width;
        double *after = found + n * width, moves[STATES * STATES], total = 0;
        for (count pace = 0; pace < paces; pace++) {
            const double *from = given[n].begins ? as_new : before + pace * STATES;
            double scale = given[n].begins ? prior[pace] : 1;
            transitions(nodes, table, times[n * paces + pace], moves);
            for (int to = 0; to < STATES; to++) {
                double chance = 0;
                for (int state = 0; state < STATES; state++)
                    chance += from[state] * moves[state * STATES + to];
                chance = scale * chance + given[n].restart * prior[pace];
                total += after[pace * STATES + to] = chance * likelihood[n * STATES + to];
            }
        }
        for (count each = 0; each < width; each++) after[each] /= total;
    }
}
