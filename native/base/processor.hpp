// Which build of this library the processor can run. The plain build is asked, before any other.
#pragma once

#include "base/entry.hpp"

#if defined(__x86_64__)
#include <cpuid.h>

inline bool has_all(unsigned flags, unsigned wanted) { return (flags & wanted) == wanted; }

// The processor must have the instructions, and the system must save their registers.
EXPORTED const char* patchkrig_widest_instruction_set() {
    constexpr unsigned YMM_SAVED = 0x06, ZMM_SAVED = 0xe6;
    unsigned a, b, c, d, saved;
    if (!__get_cpuid(1, &a, &b, &c, &d) || !has_all(c, bit_OSXSAVE | bit_AVX | bit_FMA)) {
        return "plain";
    }
    __asm__("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d)) return "plain";
    if (!has_all(b, bit_AVX2) || !has_all(saved, YMM_SAVED)) return "plain";
    bool wide = has_all(b, bit_AVX512F | bit_AVX512DQ | bit_AVX512VL) && has_all(saved, ZMM_SAVED);
    return wide ? "avx512" : "avx2";
}
#else
EXPORTED const char* patchkrig_widest_instruction_set() { return "plain"; }
#endif
