"""The factor model's own loadings, how well it fits, and how sure each loading is."""
