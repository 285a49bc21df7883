instances: [chess/*.txt, fp_11/*.txt, gap-*/*.txt, pc/*.txt]
methods: [relax-and-fix]
rule: nearly_open.py
ratio: [0.25, 0.5, 0.75]
p: [10%, 20%, 30%]
