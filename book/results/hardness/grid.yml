generate:
  seeds: [0, 1, 2]
  families:
    - shifted.py: {added_length: [0, 1, 3, 10, 30, 100]}
    - shifted.py: {added_length: [0, 10], p: [2, 5, 8, 13, 16, 20, 30]}
    - shifted.py: {added_length: [0, 10], ratio: [0.05, 0.25, 1.0, 2.0, 10.0]}
    - shifted.py: {added_length: [0, 10], p: 100, added_opening: [0, 10, 30, 100, 300, 3000]}
methods:
  - exact: {iterations: 10000}
  - relax-and-fix
  - lagrangian
  - brkga
  - brkga-guided: {iterations: 100}
  - search: {iterations: 30000}
