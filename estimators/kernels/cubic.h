/* Cubic interpolation between evenly spaced nodes. */
#pragma once

#include "common.h"

/* The first of the four nodes around a place, and the Lagrange weight of each. */
typedef struct { count first; double weight[4]; } Stencil;

static inline Stencil stencil_at(double place, count nodes) {
    count node = index_within(place, 1, nodes - 3);
    double x = place - node;
    return (Stencil){node - 1, {
        x * (x - 1) * (x - 2) * (-1.0 / 6),
        (x + 1) * (x - 1) * (x - 2) / 2,
        (x + 1) * x * (x - 2) / -2,
        (x + 1) * x * (x - 1) * (1.0 / 6),
    }};
}

/* Of values that are `stride` apart. */
static inline double interpolated(Stencil s, const double *values, count stride) {
    const double *at = values + s.first * stride;
    return s.weight[0] * at[0] + s.weight[1] * at[stride] + s.weight[2] * at[2 * stride]
        + s.weight[3] * at[3 * stride];
}
