// The way up a dissection: each part's message, and its conditional. places.hpp has the notation.
#pragma once

#include "algebra/symmetric.hpp"
#include "joint/places.hpp"

struct Climbed {
    Floats2 message;  // (v, v)
    Floats2 gain;     // (c, v)
    Floats2 root;     // (c, c)
};

// With L the factor of [rim; observed; asked], and L₁ its block before those asked about:
//
//     L₁⁻¹ [g on the rim; −Fδ] = S v,   message = S_y'S_y,   gain = L_q1 S,   root = L_qq.
inline void climb_leaf(Workspace work, Field field, Ints rim, Ints own, Ints asked,
                       Climbed result) {
    const Places& places = field.places;
    Index p = field.p(), b = rim.size(), m = b;
    Ints rows = concatenated(work, rim, own);
    for (Index place : own) {
        if (places.precision.at(place) > 0) rows[m++] = place;
    }
    rows = concatenated(work, rows.head(m), asked);
    Index n = rows.size();
    Floats errors = work.zeros(n);
    Matrix s = work.zeros(m, p + b);
    add_to_diagonal(s.column_range(p, p + b), 1);
    for (Index i = b; i < m; i++) {
        errors[i] = 1 / places.precision[rows[i]];
        for (Index k = 0; k < p; k++) s(i, k) = -places.design[rows[i]][k];
    }

    Matrix factor = factor_places(work, field, rows, errors), of_data = s.row_range(b, m);
    solve(factor.square(0, m), s);
    clear(result.message);
    add_product(Matrix(result.message).lower(), 1, of_data.t(), of_data);
    clear(result.gain);
    add_product(result.gain, 1, factor.block(m, n, 0, m), s);
    copy(factor.square(m, n), result.root);
}

struct Child {
    Floats2 message;
    Ints rows;  // of its v, in its parent's [v; g[own]]
};

// Add what was observed at a cut's own stitches to the lower triangle of a precision over [v; g].
inline void add_observed(const Field& field, Ints own, const Matrix& total) {
    for (Index i = 0; i < own.size(); i++) {
        Index row = total.rows - own.size() + i;
        double precision = field.places.precision.at(own[i]);
        Floats f = field.places.design[own[i]];
        total(row, row) += precision;
        for (Index k = 0; precision > 0 && k < f.size(); k++) {
            total(row, k) += precision * f[k];
            for (Index j = 0; j <= k; j++) total(k, j) += precision * f[k] * f[j];
        }
    }
}

// M is the precision over [v; g[own]] of all data below, and the prior is g[own] = A v + L ξ.
// Working in ξ rather than with the prior's precision keeps a smooth kernel's huge terms from
// cancelling. With CC' = I + L'M_oo L:
//
//     root = L C⁻ᵀ,   pull = M_ov + M_oo A,   gain = A − root root' pull,
//     message = M_vv + M_vo A + gain' pull.
inline void climb_cut(Workspace work, Field field, Ints rim, Ints own, Child lower, Child upper,
                      Climbed result) {
    Index p = field.p(), b = rim.size(), c = own.size(), v = p + b;
    Matrix total = work.zeros(v + c, v + c);
    add_observed(field, own, total);
    add_at(total, lower.rows, lower.message);
    add_at(total, upper.rows, upper.message);
    Matrix m_oo = total.square(v, v + c), pull = total.block(v, v + c, 0, v);
    mirror(m_oo);

    Ints front = concatenated(work, rim, own);
    Matrix factor = factor_places(work, field, front, work.zeros(b + c));
    Matrix l = factor.square(b, b + c), gain = result.gain,
           message = Matrix(result.message).lower();
    clear(gain.column_range(0, p));
    copy(factor.block(b, b + c, 0, b), gain.column_range(p, v));
    solve(factor.square(0, b).t(), gain.column_range(p, v).t());  // gain is A so far
    copy(total.square(0, v), message);
    add_product(message, 1, pull.t(), gain);
    add_product(pull, 1, m_oo, gain);

    Matrix inner = product(work, l.t(), product(work, m_oo, l, LOWER), LOWER), root = result.root;
    add_to_diagonal(inner, 1);
    copy(l, root);
    solve(cholesky(inner), root.t());
    add_product(gain, -1, root, product(work, root.t(), pull));
    add_product(message, 1, gain.t(), pull);
}
