"""The AV16.3 corpus, recorded at IDIAP by Lathoud, Odobez and Gatica-Perez."""
