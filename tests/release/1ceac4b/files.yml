instances: [edges.csv]
nodes: nodes.csv
ratio: [0.5, 2]
p: 50%
time_limit: 100
methods:
  - exact
  - brkga: {population: [10, 50], elite: 0.3, iterations: 3}
