"""The law of a sum of random many losses, by FFT and by simulation."""
