/* What all kernels use. See calling.py for what they may assume. */
#pragma once

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

typedef int64_t count;

/* Also compiles a kernel for wider vectors, which are used where the processor has them. The
   operations and their order stay the same, and so do the results. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define ALSO_WITH_AVX __attribute__((flatten, target_clones("default", "avx2")))
#else
#define ALSO_WITH_AVX
#endif

static inline double square(double x) { return x * x; }

/* A NaN in x stays one. */
static inline double at_least(double x, double low) { return x < low ? low : x; }
static inline double at_most(double x, double high) { return x > high ? high : x; }

/* The whole part of x, held to a range. NaN gives `low`, so the result is safe as an index. */
static inline count index_within(double x, count low, count high) {
    return x > low ? (x < high ? (count)x : high) : low;
}
