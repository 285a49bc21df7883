instances: [priced.csv]
methods: [exact, mod-prim]
