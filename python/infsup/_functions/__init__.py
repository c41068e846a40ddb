"""The user's functions and policies, checked and normalised once."""
