"""How likely can it be that a load exceeds a strength, if only their means and their covariance are known?"""

import numpy as np

import infsup

mean, covariance = np.array([30.0, 50.0]), np.array([[25.0, 4.0], [4.0, 16.0]])  # load and strength, in kN
bounds = infsup.moment_bounds(
    lambda z: z[0] >= z[1], over=[(0, 100), (0, 100)], mean=mean, covariance=covariance, rng=0
)
print(bounds, bounds.maximizer, sep="\n")

# The margin has a known mean and variance, so Cantelli's inequality applies, and it is sharp.
margin, variance = mean[1] - mean[0], [-1, 1] @ covariance @ [-1, 1]
assert abs(bounds.upper - variance / (variance + margin**2)) < 1e-8
