"""Sets of scenarios and of decisions."""
