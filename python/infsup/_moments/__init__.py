"""Sharp bounds on an expectation from a few moments."""
