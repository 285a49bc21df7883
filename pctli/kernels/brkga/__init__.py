"""The crossover and the two decoders of the biased random-key genetic algorithm."""
