"""Case B: screening, moments of total claims, Pearson curves, FFT and rates."""
