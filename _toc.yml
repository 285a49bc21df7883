format: jb-book
root: index
parts:
  - caption: The paper
    chapters:
      - file: notebooks/problem
      - file: book/playground
      - file: notebooks/integer-program
      - file: notebooks/formulations
      - file: notebooks/relax-and-fix
      - file: notebooks/brkga
      - file: notebooks/lagrangian
      - file: notebooks/explorer
      - file: book/paper
      - file: book/glossary
      - file: notebooks/teaching
      - file: notebooks/resumo
  - caption: The replication
    chapters:
      - file: notebooks/replication
      - file: notebooks/verdicts
      - file: notebooks/authors
      - file: notebooks/table-row
      - file: notebooks/experiment
  - caption: Beyond the paper
    chapters:
      - file: notebooks/exact
      - file: notebooks/hardness
      - file: notebooks/library
      - file: notebooks/decoders
      - file: notebooks/relax-and-solve
      - file: notebooks/search
      - file: notebooks/scale
  - caption: Your own work
    chapters:
      - file: notebooks/own-experiment
      - file: notebooks/studies
      - file: notebooks/solve
      - file: notebooks/town
      - file: notebooks/buildable
  - caption: The manual
    chapters:
      - file: book/manual/install
      - file: book/manual/command-line
      - file: book/manual/formats
      - file: book/manual/streets
      - file: book/manual/capacities
      - file: book/manual/outputs
      - file: book/manual/phases
      - file: book/manual/methods
      - file: book/manual/sweeps
      - file: book/manual/reports
      - file: book/manual/record
      - file: book/manual/proofs
      - file: book/manual/recipes
      - file: book/manual/sizes
      - file: notebooks/benchmarks
      - file: book/manual/api
      - file: book/manual/building-blocks
      - file: book/manual/architecture
      - file: book/manual/development
      - file: book/manual/publishing
      - file: book/bibliography
