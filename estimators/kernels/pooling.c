/* For windowing/pooling.py. */
#include "common.h"

enum { WIDTH = 24 };

/* Minus infinity, up to WIDTH rising values, and then infinity. */
typedef struct { double value[WIDTH + 2]; } Sorted;

/* Either may be infinity, for none. It passes over all values so that it never has to branch. */
static inline void exchange(Sorted *pool, double old, double new) {
    Sorted was = *pool;
    for (int n = 1; n <= WIDTH; n++) {
        double below = was.value[n - 1], here = was.value[n], above = was.value[n + 1];
        double low = below < old ? below : here, high = here < old ? here : above;
        pool->value[n] = at_most(at_least(new, low), high);
    }
}

/* The last `size` values of a series, up to and including the one at `row`. */
typedef struct { double row, size; } Span;
typedef struct { double lower, upper; } Middle;

/* The two middle values of each span, or NaN if it is empty. Spans that slide forwards share their
   sorting. */
ALSO_WITH_AVX void sliding_middles(
    count spans, count length, const double *series, const Span *given, Middle *found
) {
    Sorted pool = {{-INFINITY}};
    count first = 0, end = -1;
    for (count n = 0; n < spans; n++) {
        count new_end = index_within(given[n].row + 1, 0, length);
        count size = index_within(given[n].size, 0, new_end < WIDTH ? new_end : WIDTH);
        count new_first = new_end - size;
        if (new_first < first || new_first > end || new_end < end) {
            for (int each = 1; each < WIDTH + 2; each++) pool.value[each] = INFINITY;
            first = end = new_first;
        }
        while (first < new_first || end < new_end) {
            double old = first < new_first ? series[first++] : INFINITY;
            exchange(&pool, old, end < new_end ? series[end++] : INFINITY);
        }
        found[n] = size ? (Middle){pool.value[(size + 1) / 2], pool.value[size / 2 + 1]}
                        : (Middle){NAN, NAN};
    }
}
