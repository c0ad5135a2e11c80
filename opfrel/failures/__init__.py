"""How components fail and are repaired, as Markov chains."""
