instances: [second.json]
methods: exact
