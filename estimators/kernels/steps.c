/* For models/steps.py. */
#include "common.h"

typedef struct { double kept, added; } Fading;

/* `given` and `found` are steps by assets. */
void faded(count steps, count assets, const double *initial, const Fading *given, double *found) {
    for (count n = 0; n < steps * assets; n++)
        found[n] = (n < assets ? initial[n] : found[n - assets]) * given[n].kept + given[n].added;
}
