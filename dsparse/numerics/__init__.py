"""Building blocks of the solvers, which know nothing of models or of where data is kept."""
