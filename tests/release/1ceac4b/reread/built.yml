instances: [grown.csv]
built: first.json
p: 2
methods: exact
