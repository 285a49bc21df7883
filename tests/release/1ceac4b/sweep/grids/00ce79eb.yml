instances: [instance.json]
methods: [mod-prim]
label: [first]
