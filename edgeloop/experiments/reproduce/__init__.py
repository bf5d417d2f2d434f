"""The results section of Mao et al. (2017), figure by figure."""
