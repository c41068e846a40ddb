"""From a problem to its plot and its proof: tuning a vibration absorber.

Each `# %%` begins a cell, so Jupyter (with Jupytext), VS Code and Spyder run this file as a notebook.
"""

# %% [markdown]
# A machine on a spring shakes most near its natural frequency. A small mass on a second spring, with a damper, can calm
# it. Which tuning and damping make the largest amplitude least, over all frequencies of the load?
#
# The amplitude is plain NumPy. Frequencies are relative to the machine's own, and the amplitude to its static
# deflection.

# %%
import numpy as np

import infsup

MASS = 0.05  # of the absorber, relative to the machine
BAND = (0.5, 1.5)


def amplitude(x: np.ndarray, w: np.ndarray) -> np.ndarray:
    tuning, damping = x
    friction, detuning = 2 * damping * w, w**2 - tuning**2
    elastic = MASS * tuning**2 * w**2 - (w**2 - 1) * detuning
    return np.sqrt((friction**2 + detuning**2) / ((friction * ((1 + MASS) * w**2 - 1)) ** 2 + elastic**2))


# %% [markdown]
# First audit a guess: the absorber tuned to the machine, with a little damping. It has two peaks, and one is higher.

# %%
guess = np.array([1.0, 0.05])
audit = infsup.worst_case(amplitude, guess, over=BAND, rng=0)
audit.plot()

# %% [markdown]
# Now solve. With `prove=True`, the result is a success only if its worst case is proven.

# %%
result = infsup.minimax(amplitude, guess, over=BAND, bounds=[(0.5, 1.5), (0.01, 1)], prove=True, rng=0)
result  # noqa: B018

# %% [markdown]
# The two peaks are level: they are `result.scenarios`, and lowering either would raise the other.

# %%
result.plot()

# %% [markdown]
# `fun` is the worst amplitude that a search found. `proven` comes from interval arithmetic on the formula, so no
# frequency in the band exceeds it, however narrow its peak. The proof is of this design's worst case, and not that no
# other design is better.

# %%
print(f"The worst amplitude falls from {audit.fun:.4f} to {result.fun:.8f}. The proven bound is {result.proven:.8f}.")
assert result.success
assert amplitude(result.x, np.linspace(*BAND, 100_001)).max() <= result.proven <= result.fun * (1 + 1e-7)

# %% [markdown]
# Checked another way: at each tuning, two frequencies have an amplitude that does not depend on the damping (Den
# Hartog's fixed points). The higher of those is least at a tuning of 1 / (1 + MASS), which gives a floor for all
# designs.

# %%
floor = np.sqrt(1 + 2 / MASS)
print(f"No design is below {floor:.4f}. The classical tuning is {1 / (1 + MASS):.4f}, and ours is {result.x[0]:.4f}.")
assert floor <= result.fun <= 1.001 * floor
