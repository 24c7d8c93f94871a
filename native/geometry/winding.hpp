// Whether points lie inside polygons.
#pragma once

#include "base/workspace.hpp"

// Outlines run anticlockwise and holes clockwise, so a point is inside if the edges wind round it.
// Point i looks only at the edges of its own horizontal band: those of run bands[i] of `members`.
inline void wound(Workspace, Floats2 edges, Ints bounds, Ints members, Floats2 points, Ints bands,
                  Array<bool> inside) {
    for (Index i = 0; i < points.size(); i++) {
        double x = points[i][0], y = points[i][1];
        Index winding = 0;
        for (Index member : members.run(bounds, bands[i])) {
            Floats edge = edges.at(member);
            double x0 = edge[0], y0 = edge[1], x1 = edge[2], y1 = edge[3];
            if ((y0 <= y) == (y1 <= y)) continue;
            if (x < x0 + (y - y0) / (y1 - y0) * (x1 - x0)) winding += y1 > y0 ? 1 : -1;
        }
        inside[i] = winding != 0;
    }
}
