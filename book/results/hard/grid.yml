generate:
  families: [hard]
  seeds: [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29]
methods:
  - exact: {time_limit: 300}
  - relax-and-fix: {time_limit: 60}
  - brkga
  - lagrangian
  - brkga-guided: {iterations: 100}
  - search: {iterations: 30000}
