generate: {families: [gap-a], seeds: [1], size: 20}
p: [2]
exactly: true
methods: [mod-prim]
cable_weight: [0, 1]
seeds: [4]
