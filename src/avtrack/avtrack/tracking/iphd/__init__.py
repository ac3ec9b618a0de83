"""3DAV-IPHD, the iterated-corrector PHD filter of Izhar et al."""
