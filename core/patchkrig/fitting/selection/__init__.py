"""Model selection: layout, plan, folds, candidates, scores, and the choice."""
