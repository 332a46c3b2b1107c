/* Eigenpairs of B Bᵀ for a lower bidiagonal B of norm at most 1, four in each lane at a time.
   The recurrences are Dhillon and Parlett's (2004). They never form B Bᵀ, so small eigenvalues
   keep their relative accuracy. */
#include "lanes.h"

#define SMALLEST 0x1p-90
#define BISECTIONS 31 /* to about 4e-8; a Rayleigh step then squares the error */
#define TIED 2e-5     /* closer eigenvalues would get vectors that are not orthogonal */

typedef struct {
    count_t size;
    lanes *diagonal2, *below2, *product; /* squares of B's entries, and diagonal × below */
    lanes *down, *up, *shifted;          /* room for 4 × size each */
} Bidiagonal;

static inline Bidiagonal take_bidiagonal(Scratch *scratch, count_t n) {
    lanes *room = take_lanes(scratch, 15 * n);
    if (scratch->exhausted) return (Bidiagonal){0};
    return (Bidiagonal){n, room, room + n, room + 2 * n, room + 3 * n, room + 7 * n, room + 11 * n};
}

/* How many eigenvalues lie below each point. The ratio p / q saves a division at every step. */
static inline void count_below(const Bidiagonal *b, const lanes *point, whole *count) {
    lanes p[4], q[4];
    bits changes[4] = {0};
    FOUR(a) p[a] = -point[a], q[a] = ZERO + 1;
    for (count_t start = 0; start < b->size; start += 8) {
        for (count_t i = start; i < least(start + 8, b->size); i++) FOUR(a) {
            lanes next = b->diagonal2[i] * q[a] + p[a];
            changes[a] += ((bits)next ^ (bits)q[a]) >> 63;
            p[a] = b->below2[i] * p[a] - point[a] * next;
            q[a] = next;
        }
        FOUR(a) {
            whole exponent = (whole)(magnitude(p[a]) + magnitude(q[a])) & (0x7ffLL << 52);
            lanes power = (lanes)((0x7feLL << 52) - exponent);
            p[a] *= power, q[a] *= power;
        }
    }
    FOUR(a) count[a] = (whole)changes[a];
}

/* Eigenvalues by their place from the top. Halving the bits halves the logarithm. */
static inline void bisect(const Bidiagonal *b, const whole *place, lanes *value) {
    whole low[4], count[4];
    int64_t step = ((whole)(ZERO + 2) - (whole)(ZERO + SMALLEST))[0];
    FOUR(a) low[a] = (whole)(ZERO + SMALLEST);
    for (int round = 0; round < BISECTIONS; round++) {
        step /= 2;
        FOUR(a) value[a] = (lanes)(low[a] + step);
        count_below(b, value, count);
        FOUR(a) low[a] += step & (b->size - count[a] > place[a]);
    }
    FOUR(a) value[a] = (lanes)(low[a] + step / 2);
}

static inline lanes not_zero(lanes pivot, lanes size) {
    return choose(pivot == 0, 1e-17 * size, pivot);
}

/* Unit eigenvectors (size, 4) by twisted factorisation. Improves the eigenvalues too. */
static inline void twist(const Bidiagonal *b, lanes *value, lanes *vector) {
    count_t last = b->size - 1;
    lanes s[4], p[4], gamma[4], length2[4];
    whole at[4];
    FOUR(a) s[a] = -value[a];
    for (count_t i = 0; i < last; i++) FOUR(a) {
        lanes inverse = 1 / not_zero(b->diagonal2[i] + s[a], b->diagonal2[i]);
        b->shifted[4 * i + a] = s[a];
        b->down[4 * i + a] = -b->product[i] * inverse;
        s[a] = b->below2[i] * s[a] * inverse - value[a];
    }
    FOUR(a) {
        p[a] = b->diagonal2[last] - value[a];
        gamma[a] = s[a] + b->diagonal2[last];
        at[a] = (whole){0} + last;
    }
    for (count_t i = last - 1; i >= 0; i--) FOUR(a) {
        lanes inverse = 1 / not_zero(b->below2[i] + p[a], b->below2[i]);
        lanes unshifted = p[a] * b->diagonal2[i] * inverse, here = b->shifted[4 * i + a] + unshifted;
        whole better = magnitude(here) < magnitude(gamma[a]);
        b->up[4 * i + a] = -b->product[i] * inverse;
        p[a] = unshifted - value[a];
        gamma[a] = choose(better, here, gamma[a]);
        at[a] = (better & i) | (~better & at[a]);
    }
    FOUR(a) vector[4 * last + a] = choose(at[a] == last, ZERO + 1, ZERO);
    for (count_t i = last - 1; i >= 0; i--) FOUR(a)
        vector[4 * i + a] = choose(at[a] == i, ZERO + 1, b->down[4 * i + a] * vector[4 * i + 4 + a]);
    FOUR(a) length2[a] = vector[a] * vector[a];
    for (count_t i = 0; i < last; i++) FOUR(a) {
        lanes *next = vector + 4 * i + 4 + a;
        *next = choose(at[a] <= i, b->up[4 * i + a] * vector[4 * i + a], *next);
        length2[a] += *next * *next;
    }
    FOUR(a) {
        lanes inverse = 1 / root(length2[a]);
        value[a] += gamma[a] * inverse * inverse;
        for (count_t i = 0; i <= last; i++) vector[4 * i + a] *= inverse;
    }
}
