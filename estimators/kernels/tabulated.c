/* For forecasts/tabulated.py.
   `curves` is rows by nodes, and the other arrays are rows by `size`. */
#include "cubic.h"

/* Each row's curve at its own places. */
void curves_at(
    count rows, count nodes, count size, const double *curves, const double *places, double *found
) {
    for (count n = 0; n < rows * size; n++)
        found[n] = interpolated(stencil_at(places[n], nodes), curves + n / size * nodes, 1);
}

enum { AT_ONCE = 32 };  /* Each step is taken for many targets, so that their work overlaps. */

static void find(
    count nodes, const double *curve, count size, const double *target, double *place
) {
    count cell[AT_ONCE];
    for (count n = 0; n < size; n++) {
        count low = 0;
        for (count left = nodes - 1; left > 1; left -= left / 2)
            low += curve[low + left / 2] > target[n] ? left / 2 : 0;
        place[n] = cell[n] = low;
    }
    /* Chord steps: a cell is so nearly straight that four reach 1e-8. */
    for (int steps = 0; steps < 4; steps++)
        for (count n = 0; n < size; n++) {
            double drop = at_least(curve[cell[n]] - curve[cell[n] + 1], 1e-300);
            double excess = interpolated(stencil_at(place[n], nodes), curve, 1) - target[n];
            place[n] = at_most(at_least(place[n] + excess / drop, cell[n]), cell[n] + 1);
        }
    for (count n = 0; n < size; n++)
        if (curve[nodes - 1] > target[n]) place[n] = INFINITY;
}

/* The place at which each falling curve comes down to each target, or infinity if it never does. */
void places_on_curves(
    count rows, count nodes, count size, const double *curves, const double *targets, double *found
) {
    for (count row = 0; row < rows; row++)
        for (count n = row * size, end = n + size; n < end; n += AT_ONCE) {
            count some = end - n < AT_ONCE ? end - n : AT_ONCE;
            find(nodes, curves + row * nodes, some, targets + n, found + n);
        }
}
