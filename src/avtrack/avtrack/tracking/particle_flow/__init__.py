"""The SMC-PHD filters with particle flow of Y. Liu et al."""
