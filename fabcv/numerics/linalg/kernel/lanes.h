/* Several problems at once, one in each lane of a vector. The build sets LANES to the processor's
   width, and the code is otherwise the same everywhere. */
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

typedef int64_t count_t;
typedef double lanes __attribute__((vector_size(8 * LANES)));
typedef int64_t whole __attribute__((vector_size(8 * LANES))); /* a comparison gives -1 or 0 */
typedef uint64_t bits __attribute__((vector_size(8 * LANES)));

#define EACH_LANE(lane) for (int lane = 0; lane < LANES; lane++)
/* Four independent sums keep the multipliers busy. */
#define FOUR(a) _Pragma("GCC unroll 4") for (int a = 0; a < 4; a++)
#define ZERO ((lanes){0})

static inline count_t least(count_t a, count_t b) { return a < b ? a : b; }
static inline count_t up_to_four(count_t n) { return (n + 3) / 4 * 4; }

static inline lanes choose(whole condition, lanes yes, lanes no) {
    return (lanes)((condition & (whole)yes) | (~condition & (whole)no));
}

static inline lanes magnitude(lanes x) { return (lanes)((whole)x & INT64_MAX); }

static inline lanes root(lanes x) {
    EACH_LANE(lane) x[lane] = __builtin_sqrt(x[lane]);
    return x;
}

static inline lanes gather(const double *from, whole at) {
    lanes found = ZERO;
    EACH_LANE(lane) found[lane] = from[at[lane]];
    return found;
}

static inline int any(whole condition) {
    int64_t found = 0;
    EACH_LANE(lane) found |= condition[lane];
    return found != 0;
}

static inline lanes dot(const lanes *x, const lanes *y, count_t padded) {
    lanes sum[4] = {0};
    for (count_t i = 0; i < padded; i += 4) FOUR(a) sum[a] += x[i + a] * y[i + a];
    return (sum[0] + sum[1]) + (sum[2] + sum[3]);
}

/* Scales x to length 1, and returns the length that it had. */
static inline lanes normalise(lanes *x, count_t padded) {
    lanes length = root(dot(x, x, padded) + 1e-300), inverse = 1 / length;
    for (count_t i = 0; i < padded; i++) x[i] *= inverse;
    return length;
}

/* Takes from x its parts along `count` orthonormal rows, and adds their sizes to `parts`. */
static inline void project_out(lanes *restrict x, const lanes *restrict rows, count_t count,
                               count_t padded, lanes *parts) {
    count_t row = 0;
    for (; row + 4 <= count; row += 4) {
        const lanes *four = rows + row * padded;
        lanes part[4] = {0};
        for (count_t i = 0; i < padded; i++) FOUR(a) part[a] += four[a * padded + i] * x[i];
        for (count_t i = 0; i < padded; i++) {
            lanes rest = x[i];
            FOUR(a) rest -= part[a] * four[a * padded + i];
            x[i] = rest;
        }
        if (parts) FOUR(a) parts[row + a] += part[a];
    }
    for (; row < count; row++) {
        lanes part = dot(rows + row * padded, x, padded);
        for (count_t i = 0; i < padded; i++) x[i] -= part * rows[row * padded + i];
        if (parts) parts[row] += part;
    }
}

/* Leaves x a unit vector at right angles to the rows, and returns the length that was left of it.
   A pass that removes most of x leaves its rounding error behind, so then another follows. */
static inline lanes orthonormalise(lanes *x, const lanes *rows, count_t count, count_t padded,
                                   lanes *parts) {
    lanes before = dot(x, x, padded);
    project_out(x, rows, count, padded, parts);
    if (any(dot(x, x, padded) < 0.5 * before)) project_out(x, rows, count, padded, parts);
    return normalise(x, padded);
}

/* Aligned memory that is freed all at once. */
typedef struct {
    void *pieces[16];
    int count, exhausted;
} Scratch;

static inline void *take(Scratch *scratch, count_t bytes) {
    void *piece = scratch->pieces[scratch->count++] = malloc((size_t)bytes + 63);
    scratch->exhausted |= !piece;
    return (void *)(((uintptr_t)piece + 63) & ~(uintptr_t)63);
}

static inline lanes *take_lanes(Scratch *scratch, count_t n) {
    return take(scratch, n * (count_t)sizeof(lanes));
}

static inline int release(Scratch *scratch) {
    while (scratch->count) free(scratch->pieces[--scratch->count]);
    return scratch->exhausted;
}
