// SIMD vectors of the processor's own width. Operators work lane by lane, and spread a number.
//
// The compiler may neither reorder nor fuse arithmetic. So code that does not call `fused` gives
// the same bits on every processor, and no result depends on how a loop was unrolled.
#pragma once

#include "base/arrays.hpp"

#if defined(__x86_64__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

#ifndef VECTOR_BYTES  // a test may set it, to run another width on this processor
#if defined(__AVX512F__)
#define VECTOR_BYTES 64
#elif defined(__AVX2__)
#define VECTOR_BYTES 32
#else
#define VECTOR_BYTES 16
#endif
#endif

using Doubles = double __attribute__((vector_size(VECTOR_BYTES)));
using Singles = float __attribute__((vector_size(VECTOR_BYTES)));
using HalfOfSingles = float __attribute__((vector_size(VECTOR_BYTES / 2)));
using Bits = uint64_t __attribute__((vector_size(VECTOR_BYTES)));

constexpr Index LANES = VECTOR_BYTES / sizeof(double);

// fused(a, b, c) is a·b + c, in one instruction where there is one.
#if VECTOR_BYTES == 64 && defined(__AVX512F__)
inline Doubles fused(Doubles a, Doubles b, Doubles c) { return _mm512_fmadd_pd(a, b, c); }
inline Singles fused(Singles a, Singles b, Singles c) { return _mm512_fmadd_ps(a, b, c); }
inline Doubles square_root(Doubles x) { return _mm512_maskz_sqrt_pd(0xff, x); }
#elif VECTOR_BYTES == 32 && defined(__FMA__)
inline Doubles fused(Doubles a, Doubles b, Doubles c) { return _mm256_fmadd_pd(a, b, c); }
inline Singles fused(Singles a, Singles b, Singles c) { return _mm256_fmadd_ps(a, b, c); }
inline Doubles square_root(Doubles x) { return _mm256_sqrt_pd(x); }
#elif VECTOR_BYTES == 16 && defined(__aarch64__)
inline Doubles fused(Doubles a, Doubles b, Doubles c) { return vfmaq_f64(c, a, b); }
inline Singles fused(Singles a, Singles b, Singles c) { return vfmaq_f32(c, a, b); }
inline Doubles square_root(Doubles x) { return vsqrtq_f64(x); }
#else
inline Doubles fused(Doubles a, Doubles b, Doubles c) { return a * b + c; }
inline Singles fused(Singles a, Singles b, Singles c) { return a * b + c; }
inline Doubles square_root(Doubles x) {
    for (Index lane = 0; lane < LANES; lane++) x[lane] = sqrt(x[lane]);
    return x;
}
#endif

// The value in every lane. Subtracting 0 changes nothing, not even −0, so it costs nothing.
inline Doubles spread(double value) { return value - Doubles{}; }
inline Singles spread(float value) { return value - Singles{}; }

template <class Vector = Doubles, class T>
Vector load(const T* from) {
    Vector vector;
    memcpy(&vector, from, sizeof vector);
    return vector;
}

template <class Vector, class T>
void store(T* to, Vector vector) {
    memcpy(to, &vector, sizeof vector);
}

// LANES values of either precision.
inline Doubles load_as_doubles(const double* from) { return load(from); }
inline Doubles load_as_doubles(const float* from) {
    return __builtin_convertvector(load<HalfOfSingles>(from), Doubles);
}

// The lanes of x where a comparison holds, and 0 in the others.
template <class Mask>
Doubles where(Mask condition, Doubles x) {
    return Doubles(Bits(condition) & Bits(x));
}

inline double sum_lanes(Doubles x) {
    double total = x[0];
    for (Index lane = 1; lane < LANES; lane++) total += x[lane];
    return total;
}

// Of the first n values, where n is whole vectors. Four sums hide an addition's latency.
template <class T>
double wide_dot(const T* a, const T* b, Index n) {
    auto add = [=](Doubles& sum, Index j) {
        sum = fused(load_as_doubles(a + j), load_as_doubles(b + j), sum);
    };
    Doubles sums[4] = {};
    Index j = 0;
    for (; j + 4 * LANES <= n; j += 4 * LANES) {
#pragma GCC unroll 4
        for (Index k = 0; k < 4; k++) add(sums[k], j + k * LANES);
    }
    for (; j < n; j += LANES) add(sums[0], j);
    return sum_lanes((sums[0] + sums[1]) + (sums[2] + sums[3]));
}
