instances: [gap-a/*.txt]
methods: [swap.py]
ratio: [0.25, 0.5, 0.75]
p: [10, 20, 30]
