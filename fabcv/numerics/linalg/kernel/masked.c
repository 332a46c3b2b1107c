/* Least squares over each row's observed cells, with one row in each lane. ../masked.py is the twin. */
#include "lanes.h"

/* Below this share of the complete data's, a pivot has lost too many digits to a subtraction. */
#define LEAST_PIVOT 1e-7

static inline count_t triangle(count_t n) { return n * (n + 1) / 2; }

/* Lists a row's missing cells or its observed ones, whichever are fewer. Returns 1 for the missing. */
static int list_fewer(const uint8_t *observed, count_t cells, count_t *list, count_t *listed) {
    count_t present = 0, found = 0;
    for (count_t c = 0; c < cells; c++) present += observed[c] != 0;
    int lists_missing = 2 * present > cells;
    for (count_t c = 0; c < cells; c++) {
        list[found] = c;
        found += (observed[c] != 0) != lists_missing;
    }
    *listed = found;
    return lists_missing;
}

/* Adds `sign` times the outer products of four vectors, which are interleaved. */
static void add_products(lanes *restrict lower, const lanes *restrict four, count_t terms, lanes sign) {
    for (count_t i = 0; i < terms; i++) {
        lanes own[4];
        FOUR(a) own[a] = sign * four[4 * i + a];
        for (count_t j = 0; j <= i; j++, lower++) {
            lanes sum = *lower;
            FOUR(a) sum += own[a] * four[4 * j + a];
            *lower = sum;
        }
    }
}

static inline lanes less_dot(lanes from, const lanes *x, const lanes *y, count_t length) {
    count_t most = length & -4;
    from -= dot(x, y, most);
    for (count_t i = most; i < length; i++) from -= x[i] * y[i];
    return from;
}

/* Cholesky's method in place, with reciprocals on the diagonal. Returns the lanes that it trusts. */
static whole solve(lanes *lower, const double *complete, count_t terms, lanes *x) {
    whole trusted = ZERO == ZERO;
    for (count_t i = 0; i < terms; i++) {
        lanes *row = lower + triangle(i);
        for (count_t j = 0; j < i; j++)
            row[j] = less_dot(row[j], row, lower + triangle(j), j) * lower[triangle(j) + j];
        lanes pivot = less_dot(row[i], row, row, i);
        trusted &= pivot > LEAST_PIVOT * complete[i * terms + i];
        row[i] = 1 / root(choose(trusted, pivot, ZERO + 1));
        x[i] = less_dot(x[i], row, x, i) * row[i];
    }
    for (count_t i = terms; i--;) {
        const lanes *row = lower + triangle(i);
        lanes found = x[i] *= row[i];
        for (count_t j = 0; j < i; j++) x[j] -= found * row[j];
    }
    return trusted;
}

/* `basis` is (block, cell, term), and `complete` is its normal matrix when no cell is missing. */
EXPORT int fabcv_solve_masked(count_t blocks, count_t rows, count_t cells, count_t terms,
                              const uint8_t *observed, const double *basis, const double *complete,
                              const double *penalty, const double *products, double *out,
                              uint8_t *solved) {
    Scratch scratch = {0};
    lanes *lower = take_lanes(&scratch, triangle(terms)), *x = take_lanes(&scratch, terms);
    lanes *four = take_lanes(&scratch, 4 * terms);
    count_t *lists = take(&scratch, LANES * cells * sizeof(count_t));
    double *nothing = take(&scratch, terms * sizeof(double));
    if (scratch.exhausted) return release(&scratch);
    memset(nothing, 0, terms * sizeof(double));
    for (count_t block = 0; block < blocks; block++, basis += cells * terms, complete += terms * terms)
        for (count_t first = 0; first < rows; first += LANES) {
            count_t listed[LANES], longest = 0;
            whole row = {0};
            lanes subtracts = ZERO;
            EACH_LANE(lane) {
                row[lane] = block * rows + least(first + lane, rows - 1);
                subtracts[lane] =
                    list_fewer(observed + row[lane] * cells, cells, lists + lane * cells, listed + lane);
                if (listed[lane] > longest) longest = listed[lane];
            }
            for (count_t i = 0; i < terms; i++) {
                for (count_t j = 0; j <= i; j++) lower[triangle(i) + j] = subtracts * complete[i * terms + j];
                lower[triangle(i) + i] += gather(penalty + i, row * terms);
                x[i] = gather(products + i, row * terms);
            }
            for (count_t at = 0; at < longest; at += 4) {
                FOUR(a) {
                    const double *from[LANES];
                    EACH_LANE(lane)
                        from[lane] = at + a < listed[lane] ? basis + lists[lane * cells + at + a] * terms : nothing;
                    for (count_t i = 0; i < terms; i++) {
                        lanes term = ZERO;
                        EACH_LANE(lane) term[lane] = from[lane][i];
                        four[4 * i + a] = term;
                    }
                }
                add_products(lower, four, terms, 1 - 2 * subtracts);
            }
            whole trusted = solve(lower, complete, terms, x);
            EACH_LANE(lane) {
                solved[row[lane]] = trusted[lane] != 0;
                for (count_t i = 0; i < terms; i++) out[row[lane] * terms + i] = x[i][lane];
            }
        }
    return release(&scratch);
}
