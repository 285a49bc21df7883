instances: [points.csv]
p: 3
trench_price: 0
methods: exact
