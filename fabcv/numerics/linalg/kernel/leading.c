/* Leading eigenpairs of positive semidefinite matrices, one matrix at a time.

   Householder's reflections make it tridiagonal, with the lanes running along its rows. Cholesky's
   factor of that is bidiagonal, and each lane then finds eigenpairs of its own. */
#include "bidiagonal.h"

#define SQUARE 8    /* rows are kept up to the end of their square of this side on the diagonal */
#define SHIFT 1e-13 /* of the trace, so that rounding leaves no eigenvalue below 0 */
#define AT_ONCE (4 * LANES)

typedef struct {
    count_t size, stride;
    double *matrix; /* row i ends up as the reflection that cleared it */
    double *diagonal, *below;
    double *v, *w; /* v wᵀ + w vᵀ is still to be taken from the matrix */
    double *u, *product;
    lanes *vector;
    Bidiagonal b;
} Work;

static inline double total(lanes x) {
    double sum = 0;
    EACH_LANE(lane) sum += x[lane];
    return sum;
}

static inline count_t whole_squares(count_t n) { return (n + SQUARE - 1) / SQUARE * SQUARE; }

/* Copies the lower triangle at a trace of 1, and returns the trace that it had. */
static double load(Work *k, const double *matrix) {
    count_t n = k->size;
    double trace = 0;
    for (count_t i = 0; i < n; i++) trace += matrix[i * n + i];
    double inverse = 1 / trace;
    for (count_t i = 0; i < k->stride; i++) {
        double *row = k->matrix + i * k->stride;
        count_t c = 0;
        for (; i < n && c <= i; c++) row[c] = matrix[i * n + c] * inverse;
        for (; c < whole_squares(i + 1); c++) row[c] = i < c && c < n ? matrix[c * n + i] * inverse : 0;
        k->v[i] = k->w[i] = 0;
    }
    return trace;
}

/* Brings the first `n` rows up to date and multiplies them by u, in one pass. */
static void update_and_multiply(Work *k, count_t n) {
    const lanes *v = (lanes *)k->v, *w = (lanes *)k->w, *u = (lanes *)k->u;
    lanes *product = (lanes *)k->product;
    memset(product, 0, whole_squares(n) * sizeof(double));
    for (count_t i = 0; i < n; i += 4) {
        lanes *rows[4], sum[4] = {0}, vi[4], wi[4], ui[4];
        FOUR(a) {
            rows[a] = (lanes *)(k->matrix + (i + a) * k->stride);
            vi[a] = k->v[i + a] - ZERO, wi[a] = k->w[i + a] - ZERO, ui[a] = k->u[i + a] - ZERO;
        }
        count_t mirrored = i / SQUARE * SQUARE / LANES;
        for (count_t c = 0; c < mirrored + SQUARE / LANES; c++) {
            lanes vc = v[c], wc = w[c], uc = c < mirrored ? u[c] : ZERO, column = product[c];
            FOUR(a) {
                lanes entries = rows[a][c] = rows[a][c] - vi[a] * wc - wi[a] * vc;
                sum[a] += entries * uc;
                column += entries * ui[a];
            }
            product[c] = column;
        }
        FOUR(a) k->product[i + a] += total(sum[a]);
    }
}

static inline double inner(const double *x, const double *y, count_t padded) {
    lanes sum = ZERO;
    for (count_t c = 0; c < padded / LANES; c++) sum += ((lanes *)x)[c] * ((lanes *)y)[c];
    return total(sum);
}

/* From the last row up. Each reflection is I − u uᵀ. */
static void tridiagonalise(Work *k) {
    for (count_t i = k->size - 1; i >= 0; i--) {
        count_t end = whole_squares(i + 1);
        double *row = k->matrix + i * k->stride, *u = k->u, vi = k->v[i], wi = k->w[i];
        for (count_t c = 0; c < end; c++) u[c] = row[c] - vi * k->w[c] - wi * k->v[c];
        k->diagonal[i] = u[i];
        if (i == 0) break;
        for (count_t c = i; c < end; c++) u[c] = k->v[c] = k->w[c] = 0;
        double length = __builtin_copysign(__builtin_sqrt(inner(u, u, end)), u[i - 1]);
        k->below[i - 1] = -length;
        u[i - 1] += length;
        double scale = length * length > 1e-200 ? 1 / __builtin_sqrt(length * u[i - 1]) : 0;
        for (count_t c = 0; c < end; c++) row[c] = u[c] *= scale;
        update_and_multiply(k, i);
        double half = inner(u, k->product, whole_squares(i)) / 2;
        for (count_t c = 0; c < i; c++) k->v[c] = u[c], k->w[c] = k->product[c] - half * u[c];
    }
}

/* Returns whether the matrix was positive. */
static int factorise(Work *k) {
    double taken = 0;
    for (count_t i = 0; i < k->size; i++) {
        double pivot = k->diagonal[i] + SHIFT - taken, below = i + 1 < k->size ? k->below[i] : 0;
        if (!(pivot > 0)) return 0;
        taken = below * below / pivot;
        k->b.diagonal2[i] = pivot - ZERO;
        k->b.below2[i] = taken - ZERO;
        k->b.product[i] = below - ZERO;
    }
    return 1;
}

static void reflect_back(Work *k) {
    for (count_t i = 1; i < k->size; i++) {
        const double *u = k->matrix + i * k->stride;
        lanes part[4] = {0};
        for (count_t c = 0; c < i; c++) FOUR(a) part[a] += u[c] * k->vector[4 * c + a];
        for (count_t c = 0; c < i; c++) FOUR(a) k->vector[4 * c + a] -= u[c] * part[a];
    }
}

/* Returns whether the eigenvalues, and the one after them, are well apart. */
static int eigenpairs(Work *k, count_t wanted, double trace, double *values, double *vectors) {
    count_t n = k->size, checked = least(wanted + 1, n);
    double before = 4;
    for (count_t first = 0; first < checked; first += AT_ONCE) {
        whole place[4], own = {0};
        lanes rough[4], value[4];
        FOUR(a) {
            EACH_LANE(lane) own[lane] = least(first + a * LANES + lane, checked - 1);
            place[a] = own;
        }
        bisect(&k->b, place, rough);
        FOUR(a) value[a] = rough[a];
        for (int round = 0; round < 3; round++) twist(&k->b, value, k->vector);
        if (first < wanted) reflect_back(k);
        for (count_t at = first; at < least(first + AT_ONCE, checked); at++) {
            count_t a = (at - first) / LANES, lane = at % LANES;
            double found = value[a][lane], moved = __builtin_fabs(found / rough[a][lane] - 1);
            if (!(found < (1 - TIED) * before && moved < TIED / 10)) return 0;
            before = found;
            if (at == wanted) break;
            values[at] = (found - SHIFT) * trace;
            for (count_t c = 0; c < n; c++) vectors[at * n + c] = k->vector[4 * c + a][lane];
        }
    }
    return 1;
}

/* `matrices` is (matrix, size, size), of which the lower triangles are read. `values` is (matrix,
   wanted), and `vectors` (matrix, wanted, size). Returns 1 if memory ran out. */
EXPORT int fabcv_leading(count_t count, count_t size, count_t wanted, const double *matrices,
                         double *values, double *vectors, uint8_t *solved) {
    count_t stride = whole_squares(size);
    Scratch scratch = {0};
    Work k = {
        .size = size, .stride = stride, .matrix = take(&scratch, 8 * stride * stride),
        .diagonal = take(&scratch, 8 * size), .below = take(&scratch, 8 * size),
        .v = take(&scratch, 8 * stride), .w = take(&scratch, 8 * stride),
        .u = take(&scratch, 8 * stride), .product = take(&scratch, 8 * stride),
        .vector = take_lanes(&scratch, 4 * size), .b = take_bidiagonal(&scratch, size),
    };
    for (count_t one = 0; one < count && !scratch.exhausted; one++) {
        double trace = load(&k, matrices + one * size * size);
        tridiagonalise(&k);
        solved[one] = trace > 0 && factorise(&k) &&
                      eigenpairs(&k, wanted, trace, values + one * wanted, vectors + one * wanted * size);
    }
    return release(&scratch);
}
