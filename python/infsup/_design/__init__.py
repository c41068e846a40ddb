"""Optimal submeasures: designs, row selection and streams."""
