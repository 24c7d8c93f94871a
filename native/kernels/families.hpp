// The kernel families. Each is defined here, and nowhere else: Python reads this table.
#pragma once

#include "kernels/correlation.hpp"

inline Formula exponential(Doubles r2) {
    Doubles r = square_root(r2), least = spread(1e-9);
    return {r, spread(1.0), 1 / (r > least ? r : least)};  // at 0 the slope multiplies no offset
}

inline Formula matern32(Doubles r2) {
    Doubles s = square_root(3 * r2);
    return {s, 1 + s, spread(3.0)};
}

inline Formula matern52(Doubles r2) {
    Doubles s = square_root(5 * r2);
    return {s, 1 + s + 5.0 / 3 * r2, 5.0 / 3 * (1 + s)};
}

inline Formula squared_exponential(Doubles r2) { return {0.5 * r2, spread(1.0), spread(1.0)}; }

// Code knows a family by its place here. Files and users know it by its name.
constexpr Family FAMILIES[] = {
    family<exponential>("exponential", 0.5),
    family<matern32>("matern32", 1.5),
    family<matern52>("matern52", 2.5),
    family<squared_exponential>("squared_exponential", INFINITY),
};
constexpr Index FAMILY_COUNT = sizeof FAMILIES / sizeof(Family);
