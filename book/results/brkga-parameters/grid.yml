instances: ["chess/[345]34*", "fp_11/[123]FPP*", "gap-?/[345]3?Gap*", "pc/[345]34*"]
ratio: [0.25, 0.75]
p: 20%
mutants: [0.05, 0.15, 0.3]
inheritance: [0.55, 0.7, 0.85]
# Each setting decodes as many chromosomes as the default does: 50 + 1,000 × 40, to within 0.3 %.
methods:
  - brkga: {population: 20, elite: 0.1, iterations: 2224}
  - brkga: {population: 20, elite: 0.2, iterations: 2502}
  - brkga: {population: 20, elite: 0.4, iterations: 3336}
  - brkga: {population: 50, elite: 0.1, iterations: 889}
  - brkga: {population: 50, elite: 0.2, iterations: 1000}
  - brkga: {population: 50, elite: 0.4, iterations: 1333}
  - brkga: {population: 200, elite: 0.1, iterations: 221}
  - brkga: {population: 200, elite: 0.2, iterations: 249}
  - brkga: {population: 200, elite: 0.4, iterations: 332}
