/* Truncated SVDs of D L for many diagonal D, one in each lane, where L is a lower triangle.
   Lanes share one large L, which then stays in the cache. Small ones each get a lane of their own.

   Golub and Kahan's bidiagonalisation is Lanczos's method without the Gram matrix, so a variable
   whose weight has grown enormous does not drown the rest. Only the left basis is kept orthogonal
   (Simon and Zha, 2000). A problem that cannot be vouched for is marked, and left to the caller. */
#include "bidiagonal.h"

#define TOLERANCE 1e-5 /* on a bound for the last vector's angle, which is usually 1000 times less */
#define SMALL 48       /* rows */
#define LOST 1e-22     /* of the squared norm: an eigenvalue that is rounding error */
#define CANCELLED 1e-4 /* a residual under this share of its row is computed outright */

typedef struct {
    count_t rows, columns, padded_rows, padded_columns, most_steps;
    count_t width;          /* how many L there are: 1 or LANES */
    double *across;         /* L in panels of four columns */
    lanes *squares, *scale, *basis, *right, *weighted, *product, *left, *value, *vector, *residual;
    Bidiagonal b;
} Work;

static inline lanes entry(const double *panels, count_t width, count_t at) {
    return width == 1 ? panels[at] - ZERO : ((const lanes *)panels)[at];
}

static void pack(Work *w, const double *uppers, whole block) {
    count_t m = w->padded_rows, p = w->padded_columns;
    memset(w->squares, 0, m * sizeof(lanes));
    for (count_t c = 0; c < p; c++)
        for (count_t i = c / 4 * 4; i < m; i++) {
            count_t across = (c / 4 * m + i) * 4 + c % 4;
            for (count_t lane = 0; lane < w->width; lane++) {
                int inside = i < w->rows && c < w->columns;
                double value = inside ? uppers[(block[lane] * w->columns + c) * w->rows + i] : 0;
                w->across[across * w->width + lane] = value;
            }
            lanes value = entry(w->across, w->width, across);
            w->squares[i] += value * value;
        }
}

/* Four outputs of a product, from one panel. Odd and even inputs have their own sums. */
static inline __attribute__((always_inline)) void
panel(const double *entries, count_t width, const lanes *x, count_t from, count_t to, lanes *out) {
    lanes even[4] = {0}, odd[4] = {0};
    for (count_t i = from; i < to; i += 2) {
        FOUR(a) even[a] += entry(entries, width, 4 * i + a) * x[i];
        FOUR(a) odd[a] += entry(entries, width, 4 * i + 4 + a) * x[i + 1];
    }
    FOUR(a) out[a] = even[a] + odd[a];
}

/* out = Lᵀ D x */
static void to_right(Work *w, const lanes *x, lanes *out) {
    count_t m = w->padded_rows;
    for (count_t i = 0; i < m; i++) w->weighted[i] = w->scale[i] * x[i];
    for (count_t c = 0; c < w->padded_columns; c += 4)
        if (w->width == 1) panel(w->across + c * m, 1, w->weighted, c, m, out + c);
        else panel(w->across + c * m * LANES, LANES, w->weighted, c, m, out + c);
}

/* right = Lᵀ weighted − before × right, and out += L right. Each panel is read twice while it is
   in the nearest cache. */
static inline __attribute__((always_inline)) void
there_and_back(const Work *w, count_t width, lanes before, lanes *restrict out) {
    count_t m = w->padded_rows;
    for (count_t c = 0; c < w->padded_columns; c += 4) {
        const double *entries = w->across + c * m * width;
        lanes right[4];
        panel(entries, width, w->weighted, c, m, right);
        FOUR(a) w->right[c + a] = right[a] -= before * w->right[c + a];
        for (count_t i = c; i < m; i += 4) FOUR(e) {
            lanes sum = out[i + e];
            FOUR(a) sum += entry(entries, width, 4 * (i + e) + a) * right[a];
            out[i + e] = sum;
        }
    }
}

/* One more row of B, and the next vector of the left basis. */
static void extend(Work *w) {
    count_t m = w->padded_rows, p = w->padded_columns, j = w->b.size++;
    lanes *u = w->basis + j * m, *next = u + m, before = j ? root(w->b.below2[j - 1]) : ZERO;
    for (count_t i = 0; i < m; i++) w->weighted[i] = w->scale[i] * u[i], next[i] = ZERO;
    if (w->width == 1) there_and_back(w, 1, before, next);
    else there_and_back(w, LANES, before, next);
    lanes diagonal = normalise(w->right, p), inverse = 1 / diagonal, below = ZERO;
    if (w->b.size < w->rows) {
        for (count_t i = 0; i < m; i++) next[i] = w->scale[i] * inverse * next[i] - diagonal * u[i];
        below = orthonormalise(next, w->basis, j + 1, m, NULL);
    }
    w->b.diagonal2[j] = diagonal * diagonal;
    w->b.below2[j] = below * below;
    w->b.product[j] = diagonal * below;
}

/* How far the Ritz pair in column `a` of `vector` is from an eigenpair. */
static inline lanes misfit(const Work *w, int a) {
    count_t last = w->b.size - 1;
    return w->b.product[last] * magnitude(w->vector[4 * last + a]);
}

/* Steps that the slowest lane's last wanted vector probably still needs. */
static count_t steps_to_go(Work *w, whole rank) {
    whole place[4] = {rank - 1, rank, rank - 1, rank};
    lanes value[4];
    bisect(&w->b, place, value);
    twist(&w->b, value, w->vector);
    lanes eigengap = value[0] - choose(rank < w->columns, value[1] + misfit(w, 1), ZERO);
    lanes angle = choose(eigengap > misfit(w, 0), misfit(w, 0) / eigengap, ZERO + 1e-3);
    count_t steps = 0;
    /* The angle usually falls to about a quarter in a step. */
    for (lanes left = angle; any(left > TOLERANCE / 2); left *= 0.25) steps++;
    return steps ? steps + 1 : 0;
}

static void bidiagonalise(Work *w, whole rank, count_t top) {
    /* A tall L adds just one eigenvalue, 0, to those of its columns. */
    count_t goal = 2 * top + 10, complete = least(w->most_steps, w->columns + 1);
    w->b.size = 0;
    memset(w->right, 0, w->padded_columns * sizeof(lanes));
    for (count_t more = 1; more && w->b.size < w->most_steps; goal += more) {
        /* Near the end of a small problem, finishing is cheaper than checking. */
        if (w->b.size < complete && goal + 6 >= complete) goal = complete;
        goal = least(goal, w->most_steps);
        while (w->b.size < goal) extend(w);
        more = goal < w->most_steps ? steps_to_go(w, rank) : 0;
    }
}

/* Fills `value` and `left`, with zeros past each lane's rank. Returns the lanes that are sound. */
static whole ritz_pairs(Work *w, whole rank, count_t top) {
    count_t m = w->padded_rows, steps = w->b.size;
    lanes worst = ZERO, excluded = ZERO, last = ZERO, before = ZERO + 4;
    whole sound = rank > 0;
    for (count_t first = 0; first <= top; first += 4) {
        whole place[4];
        lanes *value = w->value + first;
        FOUR(a) place[a] = (whole){0} + first + a;
        bisect(&w->b, place, value);
        twist(&w->b, value, w->vector);
        twist(&w->b, value, w->vector);
        FOUR(a) {
            whole kept = place[a] < rank, exists = place[a] < w->columns;
            value[a] = choose(exists, value[a], ZERO);
            sound &= (place[a] > rank) | (value[a] < (1 - TIED) * before);
            worst = choose(kept & ~(misfit(w, a) <= worst), misfit(w, a), worst);
            excluded = choose(exists & (place[a] == rank), value[a] + misfit(w, a), excluded);
            last = choose(kept, value[a], last);
            before = value[a];
            value[a] = choose(kept, value[a], ZERO);
            for (count_t j = 0; j < steps; j++)
                w->vector[4 * j + a] = choose(kept, w->vector[4 * j + a], ZERO);
        }
        for (count_t i = 0; i < m && first < top; i += 4) {
            lanes sum[4][4] = {0};
            for (count_t j = 0; j < steps; j++)
                FOUR(a) FOUR(e) sum[a][e] += w->vector[4 * j + a] * w->basis[j * m + i + e];
            FOUR(a) FOUR(e) w->left[(first + a) * m + i + e] = sum[a][e];
        }
    }
    return sound & (last > LOST) & (worst <= 10 * TOLERANCE * (last - excluded));
}

/* What the truncation leaves of each row. The basis is no longer needed, and lends its room. */
static void residuals(Work *w, count_t top) {
    count_t m = w->padded_rows, p = w->padded_columns;
    lanes *components = NULL, *rest = w->product;
    for (count_t i = 0; i < w->rows; i++) {
        lanes total = w->squares[i] * w->scale[i] * w->scale[i];
        w->residual[i] = total;
        for (count_t k = 0; k < top; k++)
            w->residual[i] -= w->value[k] * w->left[k * m + i] * w->left[k * m + i];
        whole cancelled = w->residual[i] < CANCELLED * total;
        if (!any(cancelled)) continue;
        if (!components) {
            components = w->basis;
            for (count_t k = 0; k < top; k++) to_right(w, w->left + k * m, components + k * p);
        }
        for (count_t c = 0; c < p; c += 4) {
            lanes sum[4];
            FOUR(a) sum[a] = c <= i ? w->scale[i] * entry(w->across, w->width, c * m + 4 * i + a) : ZERO;
            for (count_t k = 0; k < top; k++)
                FOUR(a) sum[a] -= w->left[k * m + i] * components[k * p + c + a];
            FOUR(a) rest[c + a] = sum[a];
        }
        w->residual[i] = choose(cancelled, dot(rest, rest, p), w->residual[i]);
    }
}

/* Gives each lane its weights, at a norm of 1, and a start of its own. Returns the norms. */
static lanes begin(Work *w, const double *scales, whole at, whole problem) {
    lanes norm2 = ZERO + 1e-300;
    bits random = ((bits)problem + 1) * 0x9e3779b97f4a7c15u;
    for (count_t i = 0; i < w->padded_rows; i++) {
        w->scale[i] = w->basis[i] = ZERO;
        if (i >= w->rows) continue;
        w->scale[i] = gather(scales + i, at * w->rows);
        norm2 += w->squares[i] * w->scale[i] * w->scale[i];
        random ^= random << 13, random ^= random >> 7, random ^= random << 17;
        w->basis[i] = (lanes)(random >> 12 | (bits)(ZERO + 1)) - 1.5;
    }
    lanes norm = root(norm2), inverse = 1 / norm;
    for (count_t i = 0; i < w->rows; i++) w->scale[i] *= inverse;
    normalise(w->basis, w->padded_rows);
    return norm;
}

/* `uppers` is (block, column, row) and `scales` (block, problem, row). `ranks` ascend from at least
   1. `left` and `values` hold zeros, and `left` may be NULL. Returns 1 if memory ran out. */
EXPORT int fabcv_truncate(count_t blocks, count_t problems, count_t rows, count_t columns,
                          const double *uppers, const double *scales, const int64_t *ranks,
                          double *left, double *values, double *residual, uint8_t *solved) {
    count_t largest = ranks[problems - 1], m = up_to_four(rows), p = up_to_four(columns);
    count_t most = least(rows, 150 + 6 * largest);
    count_t width = rows <= SMALL && 2 * blocks > LANES ? LANES : 1, together = LANES / width;
    Scratch scratch = {0};
    Work w = {
        .rows = rows, .columns = columns, .padded_rows = m, .padded_columns = p, .most_steps = most,
        .width = width, .across = take(&scratch, 8 * m * p * width),
        .squares = take_lanes(&scratch, m), .scale = take_lanes(&scratch, m),
        .basis = take_lanes(&scratch, (most + 1) * m), .right = take_lanes(&scratch, p),
        .weighted = take_lanes(&scratch, m), .product = take_lanes(&scratch, p),
        .left = take_lanes(&scratch, up_to_four(largest) * m),
        .value = take_lanes(&scratch, largest + 4), .vector = take_lanes(&scratch, 4 * most),
        .residual = take_lanes(&scratch, m), .b = take_bidiagonal(&scratch, most),
    };
    if (scratch.exhausted) return release(&scratch);
    for (count_t first = 0; first < blocks; first += width) {
        /* Spare lanes repeat the last problem, and its results are written again. */
        whole block = {0}, problem = {0}, rank = {0};
        EACH_LANE(lane) block[lane] = least(first + lane % width, blocks - 1);
        pack(&w, uppers, block);
        /* From the top, so that any spare lanes fall among the cheap ranks. */
        for (count_t end = problems; end > 0; end -= together) {
            EACH_LANE(lane) {
                problem[lane] = end - 1 - least(lane / width, end - 1);
                rank[lane] = ranks[problem[lane]];
            }
            whole place = block * problems + problem;
            lanes norm = begin(&w, scales, place, problem);
            bidiagonalise(&w, rank, rank[0]);
            whole sound = ritz_pairs(&w, rank, rank[0]);
            residuals(&w, rank[0]);
            EACH_LANE(lane) {
                count_t at = place[lane];
                if (!(solved[at] = sound[lane] != 0)) continue;
                for (count_t i = 0; i < rows; i++)
                    residual[at * rows + i] = w.residual[i][lane] * norm[lane] * norm[lane];
                for (count_t k = 0; k < rank[lane]; k++) {
                    values[at * largest + k] = __builtin_sqrt(w.value[k][lane]) * norm[lane];
                    for (count_t i = 0; left && i < rows; i++)
                        left[(at * largest + k) * rows + i] = w.left[k * m + i][lane];
                }
            }
        }
    }
    return release(&scratch);
}
