/* Shuffles each row just as NumPy's `Generator.permuted` does, so that seeds keep their results. */
#include "lanes.h"

#define BATCH 512

typedef unsigned __int128 wide;

static inline wide joined(uint64_t high, uint64_t low) { return (wide)high << 64 | low; }

/* O'Neill's PCG64, with each number cut in two, the low half first. */
static void draw(wide *state, wide increment, uint32_t *draws) {
    for (int i = 0; i < BATCH; i += 2) {
        *state = *state * joined(2549297995355413924u, 4865540595714422341u) + increment;
        uint64_t folded = (uint64_t)(*state >> 64) ^ (uint64_t)*state, turn = *state >> 122;
        folded = folded >> turn | folded << (-turn & 63);
        draws[i] = (uint32_t)folded, draws[i + 1] = folded >> 32;
    }
}

/* Fisher and Yates's shuffle from the last cell down, drawing each partner by masking 32 random
   bits and rejecting those too large. Partners are drawn first, with no branch on a rejection,
   which the processor could not predict. `generator` is the state, then the increment. */
EXPORT int fabcv_shuffle(count_t rows, count_t length, float *matrix, const uint64_t *generator) {
    wide state = joined(generator[0], generator[1]), increment = joined(generator[2], generator[3]);
    uint32_t draws[BATCH], *partners = malloc(length * sizeof(uint32_t));
    if (!partners) return 1;
    int used = BATCH;
    for (float *row = matrix; row < matrix + rows * length; row += length) {
        for (uint32_t last = (uint32_t)length - 1; last > 0;) {
            uint32_t mask = UINT32_MAX >> __builtin_clz(last);
            if (used == BATCH) draw(&state, increment, draws), used = 0;
            while (last > mask / 2 && used < BATCH) {
                uint32_t partner = partners[last] = draws[used++] & mask;
                last -= partner <= last;
            }
        }
        for (count_t last = length - 1; last > 0; last--) {
            float moved = row[partners[last]];
            row[partners[last]] = row[last];
            row[last] = moved;
        }
    }
    free(partners);
    return 0;
}
