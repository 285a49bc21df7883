instances: [../streets.geojson]
clients: sheds.geojson
sites: ../sites.csv
p: 1
methods: exact
