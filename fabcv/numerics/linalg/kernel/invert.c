/* Pseudo-inverses of stacks of wide matrices, one in each lane, by Gram and Schmidt's QR. */
#include "lanes.h"

/* `matrices` is (block, problem, largest rank, length), and a problem's first `ranks[problem]` rows
   count. They are replaced by the rows R⁻¹ Qᵀ that regress on them. Returns 1 if memory ran out. */
EXPORT int fabcv_invert(count_t blocks, count_t problems, count_t length, const int64_t *ranks,
                        double *matrices) {
    count_t largest = ranks[problems - 1], m = up_to_four(length), total = blocks * problems;
    Scratch scratch = {0};
    lanes *q = take_lanes(&scratch, largest * m), *r = take_lanes(&scratch, largest * largest);
    /* Neighbouring lanes take the same rank from different blocks. */
    for (count_t end = total; end > 0 && !scratch.exhausted; end -= LANES) {
        count_t top = ranks[(end - 1) / blocks], used = least(end, LANES), rank[LANES];
        double *own[LANES];
        memset(q, 0, top * m * sizeof(lanes));
        for (int lane = 0; lane < used; lane++) {
            count_t problem = (end - 1 - lane) / blocks, block = (end - 1 - lane) % blocks;
            own[lane] = matrices + (block * problems + problem) * largest * length;
            rank[lane] = ranks[problem];
            for (count_t k = 0; k < rank[lane]; k++)
                for (count_t i = 0; i < length; i++) q[k * m + i][lane] = own[lane][k * length + i];
        }
        for (count_t k = 0; k < top; k++) {
            lanes *row = q + k * m, *parts = r + k * largest;
            memset(parts, 0, k * sizeof(lanes));
            parts[k] = orthonormalise(row, q, k, m, parts);
        }
        for (count_t k = top - 1; k >= 0; k--) {
            lanes inverse = 1 / r[k * largest + k];
            for (count_t i = 0; i < m; i += 4) {
                lanes sum[4];
                FOUR(a) sum[a] = q[k * m + i + a];
                for (count_t later = k + 1; later < top; later++)
                    FOUR(a) sum[a] -= r[later * largest + k] * q[later * m + i + a];
                FOUR(a) q[k * m + i + a] = sum[a] * inverse;
            }
        }
        for (int lane = 0; lane < used; lane++)
            for (count_t k = 0; k < rank[lane]; k++)
                for (count_t i = 0; i < length; i++) own[lane][k * length + i] = q[k * m + i][lane];
    }
    return release(&scratch);
}
