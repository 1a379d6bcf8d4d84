"""The models, slice sweeps and branch-and-bound study of Meyer et al. (2001)."""
