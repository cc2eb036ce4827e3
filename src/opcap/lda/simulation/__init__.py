"""One cell's annual loss, by Monte Carlo and by FFT."""
