instances: [ports.csv, thousands.csv, degrees.csv]
p: 2
methods: exact
