/* The widest vectors that this processor and its operating system can both use. */
#include "lanes.h"

#ifdef __x86_64__
#include <cpuid.h>

EXPORT int fabcv_widest_lanes(void) {
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !(c & bit_OSXSAVE) || !(c & bit_FMA)) return 2;
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if ((saved & 0x06) != 0x06 || !__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2)) return 2;
    return (saved & 0xe0) == 0xe0 && (b & bit_AVX512F) && (b & bit_AVX512DQ) ? 8 : 4;
}
#else
EXPORT int fabcv_widest_lanes(void) { return 2; }
#endif
