"""The per-slot problem of Mao et al. (2017), as compiled kernels."""
