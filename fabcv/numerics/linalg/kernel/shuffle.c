/* Shuffles each row just as NumPy's `Generator.permuted` does, so that seeds keep their results. */
#include "lanes.h"

/* Fisher and Yates's shuffle from the last cell down, drawing each partner by masking 32 random
   bits and rejecting those too large. A rejected draw swaps a cell with itself, which spares the
   processor a branch that it cannot predict. Returns how many of the `n_draws` were used, or -1
   if they ran out. */
EXPORT count_t fabcv_shuffle(count_t rows, count_t length, float *matrix, count_t n_draws,
                             const uint32_t *draws) {
    count_t used = 0;
    for (float *row = matrix; row < matrix + rows * length; row += length)
        for (uint32_t last = (uint32_t)length - 1; last > 0;) {
            uint32_t mask = UINT32_MAX >> __builtin_clz(last);
            while (last > mask / 2) {
                if (used == n_draws) return -1;
                uint32_t partner = draws[used++] & mask, accepted = partner <= last;
                partner = last ^ ((partner ^ last) & -accepted);
                float moved = row[partner];
                row[partner] = row[last];
                row[last] = moved;
                last -= accepted;
            }
        }
    return used;
}
