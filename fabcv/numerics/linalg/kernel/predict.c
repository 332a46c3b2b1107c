/* BCV's held-out errors, with one rank in each lane. bcv/prediction.py is the twin, and explains.

   Columns are numbered with the held-in ones first. Then come the outer ones: those held out, or
   all of a compact matrix, from whose errors the held-in ones' are taken. */
#include "lanes.h"

#define ROWS 32                 /* held-out rows at a time */
#define TILE (LANES < 8 ? 2 : 4) /* this many times four sums fit in the registers */
#define TILED(a) _Pragma("GCC unroll 4") for (int a = 0; a < TILE; a++)

typedef struct {
    const void *cells;
    count_t width, is_single, count, padded;
    const int64_t *columns;
} Columns;

typedef struct {
    count_t rows, padded_rows, columns, first_scored, is_narrow;
    Columns inner, outer;
    double *predictors, *targets; /* held-in rows by four columns; four held-out rows by columns */
    lanes *weighted, *regression, *upper, *right, *basis, *scores, *loadings;
} Work;

static inline double cell(const Columns *from, count_t row, count_t column) {
    count_t at = row * from->width + from->columns[column];
    return from->is_single ? ((const float *)from->cells)[at] : ((const double *)from->cells)[at];
}

static void pack_predictors(Work *w, const double *y11, const int64_t *rows) {
    double *outer = w->predictors + w->inner.padded * w->rows;
    for (count_t i = 0; i < w->rows; i++) {
        for (count_t c = 0; c < w->inner.count; c++)
            w->predictors[(c & -4) * w->rows + 4 * i + (c & 3)] = *y11++;
        for (count_t c = 0; c < w->outer.count; c++)
            outer[(c & -4) * w->rows + 4 * i + (c & 3)] = cell(&w->outer, rows[i], c);
    }
}

static void pack_targets(Columns from, const int64_t *rows, count_t count, count_t columns,
                         double *panels) {
    for (count_t i = 0; i < count; i += 4) {
        count_t four[4];
        FOUR(e) four[e] = rows[least(i + e, count - 1)];
        for (count_t c = 0; c < from.count; c++)
            FOUR(e) panels[i * columns + 4 * c + e] = cell(&from, four[e], c);
    }
}

/* out (rows, count) = x (rows, length) times `panels`, which hold (stride, 4) for each four. */
static void multiply(const lanes *x, count_t rows, count_t length, count_t x_stride,
                     const double *panels, count_t count, count_t stride, lanes *out) {
    for (count_t k = 0; k < rows; k += TILE)
        for (count_t j = 0; j < count; j += 4) {
            lanes sum[TILE][4] = {0};
            for (count_t c = 0; c < length; c++)
                TILED(a) FOUR(e) sum[a][e] += x[(k + a) * x_stride + c] * panels[j * stride + 4 * c + e];
            TILED(a) FOUR(e) out[(k + a) * count + j + e] = sum[a][e];
        }
}

/* Replaces `top` rows by the rows R⁻¹ Qᵀ that regress on them, by Gram and Schmidt's QR. */
static void invert(lanes *q, count_t top, count_t m, lanes *upper) {
    memset(upper, 0, top * top * sizeof(lanes));
    for (count_t k = 0; k < top; k++)
        upper[k * top + k] = orthonormalise(q + k * m, q, k, m, upper + k * top);
    for (count_t k = top - 1; k >= 0; k--) {
        lanes inverse = 1 / upper[k * top + k];
        for (count_t i = 0; i < m; i += 4) {
            lanes sum[4];
            FOUR(a) sum[a] = q[k * m + i + a];
            for (count_t later = k + 1; later < top; later++)
                FOUR(a) sum[a] -= upper[later * top + k] * q[later * m + i + a];
            FOUR(a) q[k * m + i + a] = sum[a] * inverse;
        }
    }
}

typedef struct {
    count_t largest;
    const double *left, *inverse_values, *scales, *final_scales;
} Fits;

/* Uᵀ D / S, which gives V, and C, for the fits `at`. Rows past a fit's rank are zeros. */
static void weigh(Work *w, const Fits *fits, whole at, count_t top) {
    count_t m = w->padded_rows, n = w->rows;
    lanes *scale = w->weighted + up_to_four(top) * m, *final = scale + m, *inverse = final + m;
    memset(w->weighted, 0, up_to_four(top) * m * sizeof(lanes));
    memset(w->regression, 0, up_to_four(top) * m * sizeof(lanes));
    for (count_t i = 0; i < n; i++) {
        final[i] = gather(fits->final_scales + i, at * n);
        scale[i] = gather(fits->scales + i, at * n);
    }
    for (count_t k = 0; k < top; k++) inverse[k] = gather(fits->inverse_values + k, at * fits->largest);
    for (count_t i = 0; i < n; i++) {
        lanes ratio = final[i] / scale[i];
        for (count_t k = 0; k < top; k++) {
            lanes left = gather(fits->left + k * n + i, at * fits->largest * n);
            w->weighted[k * m + i] = left * scale[i] * inverse[k];
            w->regression[k * m + i] = left * ratio;
        }
    }
    invert(w->regression, top, m, w->upper);
    for (count_t k = 0; k < top; k++)
        for (count_t i = 0; i < n; i++) w->regression[k * m + i] *= final[i] * inverse[k];
}

/* V and C Y₁₀. With few outer columns their product is smaller, and stands in `basis` for both. */
static void factors(Work *w, count_t top, lanes *basis, lanes *scores) {
    count_t p = w->inner.padded, scored = w->columns - w->first_scored;
    lanes *right = w->is_narrow ? w->right : basis;
    multiply(w->weighted, top, w->rows, w->padded_rows, w->predictors, p, w->rows, right);
    for (count_t k = 0; k < top; k++) orthonormalise(right + k * p, right, k, p, NULL);
    multiply(w->regression, top, w->rows, w->padded_rows, w->predictors + w->first_scored * w->rows,
             scored, w->rows, scores);
    for (count_t o = 0; w->is_narrow && o < w->outer.count; o++)
        for (count_t c = 0; c < p; c += 4) {
            lanes sum[4] = {0};
            for (count_t k = 0; k < top; k++) FOUR(e) sum[e] += scores[k * scored + o] * right[k * p + c + e];
            FOUR(e) basis[o * p + c + e] = sum[e];
        }
}

/* The squared errors of four rows, whose `loadings` are (factor, stride). */
static void errors(const Work *w, const double *target, const lanes *loadings, count_t stride,
                   const lanes *scores, count_t top, lanes *out) {
    count_t scored = w->columns - w->first_scored;
    lanes squares[4] = {0};
    target += 4 * w->first_scored;
    for (count_t o = 0; w->is_narrow && o < w->outer.count; o++) FOUR(e) {
        lanes rest = target[4 * o + e] - loadings[o * stride + e];
        squares[e] += rest * rest;
    }
    for (count_t o = 0; !w->is_narrow && o < scored; o += TILE) {
        if (w->first_scored + o == w->inner.padded) FOUR(e) squares[e] = -squares[e];
        lanes rest[TILE][4];
        TILED(a) FOUR(e) rest[a][e] = target[4 * (o + a) + e] - ZERO;
        for (count_t k = 0; k < top; k++)
            TILED(a) FOUR(e) rest[a][e] -= scores[k * scored + o + a] * loadings[k * stride + e];
        TILED(a) FOUR(e) squares[e] += rest[a][e] * rest[a][e];
    }
    FOUR(e) out[e] = choose(squares[e] < 0, ZERO, squares[e]);
}

/* `sizes` are the counts of held-in rows, held-out rows, held-in columns and outer columns, whose
   positions are (block, count). `compact` may be NULL. The fits are (block, problem, ...), padded
   with zeros, and `out` is (block, problem, held-out row). Returns 1 if memory ran out. */
EXPORT int fabcv_predict(count_t blocks, count_t problems, const int64_t *sizes,
                         const void *matrix, count_t width, count_t is_single, const double *compact,
                         const int64_t *held_in, const int64_t *held_out, const int64_t *inner,
                         const int64_t *outer, const int64_t *ranks, const double *y11,
                         const double *left, const double *inverse_values, const double *scales,
                         const double *final_scales, double *out) {
    count_t rows = sizes[0], held = sizes[1], m = up_to_four(rows);
    count_t p = up_to_four(sizes[2]), columns = p + up_to_four(sizes[3]);
    count_t scored = compact ? columns : columns - p, most = up_to_four(ranks[problems - 1]);
    count_t is_narrow = !compact && sizes[3] <= ranks[problems / 2], total = 0;
    /* Ranks are grouped from the top, so that any spare lanes fall among the cheap ones. */
    for (count_t end = problems; end > 0; end -= LANES) total += is_narrow ? sizes[3] : ranks[end - 1];
    Fits fits = {ranks[problems - 1], left, inverse_values, scales, final_scales};
    Scratch scratch = {0};
    Work w = {
        .rows = rows, .padded_rows = m, .columns = columns, .first_scored = columns - scored,
        .is_narrow = is_narrow, .inner = {matrix, width, is_single, sizes[2], p, NULL},
        .outer = {compact ? compact : matrix, compact ? sizes[3] : width, is_single && !compact,
                  sizes[3], columns - p, NULL},
        .predictors = take(&scratch, 8 * rows * columns), .targets = take(&scratch, 8 * ROWS * columns),
        .weighted = take_lanes(&scratch, (most + 2) * m + most),
        .regression = take_lanes(&scratch, most * m), .upper = take_lanes(&scratch, most * most),
        .right = take_lanes(&scratch, is_narrow * most * p),
        .basis = take_lanes(&scratch, (total + TILE) * p),
        .scores = take_lanes(&scratch, (is_narrow ? most : total + TILE) * scored),
        .loadings = take_lanes(&scratch, (total + TILE) * ROWS),
    };
    if (scratch.exhausted) return release(&scratch);
    memset(w.predictors, 0, 8 * rows * columns);
    memset(w.targets, 0, 8 * ROWS * columns);
    memset(w.basis + total * p, 0, TILE * p * sizeof(lanes));
    for (count_t block = 0; block < blocks; block++, held_in += rows, held_out += held) {
        w.inner.columns = inner + block * sizes[2], w.outer.columns = outer + block * sizes[3];
        pack_predictors(&w, y11 + block * rows * sizes[2], held_in);
        for (count_t end = problems, row = 0; end > 0; end -= LANES) {
            whole at = {0};
            EACH_LANE(lane) at[lane] = block * problems + end - 1 - least(lane, end - 1);
            weigh(&w, &fits, at, ranks[end - 1]);
            factors(&w, ranks[end - 1], w.basis + row * p, w.scores + !is_narrow * row * scored);
            row += is_narrow ? sizes[3] : ranks[end - 1];
        }
        for (count_t first = 0; first < held; first += ROWS) {
            count_t count = least(ROWS, held - first), stride = up_to_four(count);
            pack_targets(w.inner, held_out + first, count, columns, w.targets);
            pack_targets(w.outer, held_out + first, count, columns, w.targets + 4 * p);
            multiply(w.basis, total, p, p, w.targets, stride, columns, w.loadings);
            for (count_t end = problems, row = 0; end > 0; end -= LANES) {
                lanes squares[ROWS];
                for (count_t i = 0; i < count; i += 4)
                    errors(&w, w.targets + i * columns, w.loadings + row * stride + i, stride,
                           w.scores + !is_narrow * row * scored, ranks[end - 1], squares + i);
                for (count_t lane = 0; lane < least(LANES, end); lane++)
                    for (count_t i = 0; i < count; i++)
                        out[(block * problems + end - 1 - lane) * held + first + i] = squares[i][lane];
                row += is_narrow ? sizes[3] : ranks[end - 1];
            }
        }
    }
    return release(&scratch);
}
