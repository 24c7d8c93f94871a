// A family's formula, applied to arrays of squared distances.
#pragma once

#include "base/vectors.hpp"

// What a family says of r, a distance in length scales, of which it is given the square:
//
//     k(r) = p · exp(−s)          is the correlation, and
//     k′(r) / r = −q · exp(−s)    is what the likelihood's gradient needs.
//
// A family without an exponential gives s = 0.
struct Formula {
    Doubles s, p, q;
};

// Both loops take n values, where n is whole vectors.
struct Family {
    const char* name;
    double smoothness;  // Matérn's ν, or infinity; a smoother field needs more stitches
    // total += variance · k(r)
    void (*add)(double variance, const double* r2, double* total, Index n);
    // Multiplies each weight by k′(r) / r, and returns what Σ weights · k(r) was in each lane.
    Doubles (*weigh)(const double* r2, double* weights, Index n);
};

// Of Taylor's series for 2^x: (log 2)^k / k!
template <int k>
constexpr double COEFFICIENT = COEFFICIENT<k - 1> * M_LN2 / k;
template <>
constexpr double COEFFICIENT<0> = 1;

// The series' terms k, k + 2, …, 12, over x^k.
template <int k>
Doubles every_other_term(Doubles x2) {
    if constexpr (k > 10) {
        return spread(COEFFICIENT<k>);
    } else {
        return fused(every_other_term<k + 2>(x2), x2, spread(COEFFICIENT<k>));
    }
}

// exp(−s) for s ≥ 0, as 2^whole · 2^rest: the first from its bits, and the second by the series.
// It is 0 beyond s = 80, so that no later product is a slow subnormal number.
inline Doubles decay(Doubles s) {
    constexpr double SHIFT = 0x1.8p52;  // adding it leaves the nearest whole number in the low bits
    Doubles exponent = s * -M_LOG2E, shifted = exponent + SHIFT;
    Doubles rest = exponent - (shifted - SHIFT), rest2 = rest * rest;
    Doubles power = fused(every_other_term<1>(rest2), rest, every_other_term<0>(rest2));
    return where(s < 80, Doubles(Bits(power) + (Bits(shifted) << 52)));
}

template <Formula formula(Doubles)>
void add_correlations(double variance, const double* r2, double* total, Index n) {
    for (Index j = 0; j < n; j += LANES) {
        Formula at = formula(load(r2 + j));
        store(total + j, fused(variance * at.p, decay(at.s), load(total + j)));
    }
}

template <Formula formula(Doubles)>
Doubles weigh_correlations(const double* r2, double* weights, Index n) {
    Doubles total{};
    for (Index j = 0; j < n; j += LANES) {
        Formula at = formula(load(r2 + j));
        Doubles weighted = load(weights + j) * decay(at.s);
        total = fused(weighted, at.p, total);
        store(weights + j, -at.q * weighted);
    }
    return total;
}

template <Formula formula(Doubles)>
constexpr Family family(const char* name, double smoothness) {
    return {name, smoothness, add_correlations<formula>, weigh_correlations<formula>};
}
