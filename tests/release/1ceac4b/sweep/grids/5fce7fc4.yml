instances: [constrained.json]
methods:
- own.py: {kicks: [5, 50]}
