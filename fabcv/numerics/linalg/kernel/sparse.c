/* A sparse matrix, stored by columns, times a few dense vectors, in single precision. */
#include "lanes.h"

typedef float eight __attribute__((vector_size(32), aligned(4)));

/* For `held` vectors of eight at once, which then stay in registers. */
static inline __attribute__((always_inline)) void
sweep(int held, int transposed, count_t columns, count_t width, const int32_t *starts,
      const int32_t *rows, const float *values, const eight *operand, eight *out) {
    for (count_t column = 0; column < columns; column++) {
        eight own[4] = {0};
        if (!transposed)
            for (int a = 0; a < held; a++) own[a] = operand[column * width + a];
        for (count_t cell = starts[column]; cell < starts[column + 1]; cell++) {
            const count_t at = rows[cell] * width;
            const float value = values[cell];
            for (int a = 0; a < held; a++) {
                if (transposed) own[a] += value * operand[at + a];
                else out[at + a] += value * own[a];
            }
        }
        if (transposed)
            for (int a = 0; a < held; a++) out[column * width + a] = own[a];
    }
}

#define SWEEP(held, transposed) \
    sweep(held, transposed, columns, width, starts, rows, values, operand + first, out + first)
#define EITHER(held) (transposed ? SWEEP(held, 1) : SWEEP(held, 0))

/* `operand` and `out` have `width` eights to a row, and `out` starts as zeros. */
EXPORT int fabcv_sparse_product(count_t transposed, count_t columns, count_t width,
                                const int32_t *starts, const int32_t *rows, const float *values,
                                const eight *operand, eight *out) {
    for (count_t first = 0; first < width; first += 4) {
        switch (width - first) {
        case 1: EITHER(1); break;
        case 2: EITHER(2); break;
        case 3: EITHER(3); break;
        default: EITHER(4);
        }
    }
    return 0;
}
