"""`minimum_distance`: the lightest logical, from guesses above and proofs below. Start at `_distance`."""
