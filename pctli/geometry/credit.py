"""The credit that OpenStreetMap's licence asks of whatever is drawn from its data."""

import re

from pctli.problem.instance import Instance

OSM_CREDIT = "© OpenStreetMap contributors, openstreetmap.org/copyright"
OSM_ID = "osm_id"
_OSM_COLUMN = re.compile("osm_?(way_?)?id", re.IGNORECASE)
_OSM_OBJECT = re.compile(r"(client-|site-)*(node|way|relation)/-?\d+")


def credit_for(instance: Instance) -> str:
    """Return the credit if streets, clients or sites bear OpenStreetMap's ids; else nothing.

    Those ids outlast a conversion by Overpass, OSMnx, GDAL or pctli itself.
    """
    ids = [instance.ids] if instance.crs else []
    for tags in filter(None, (instance.node_tags, instance.edge_tags)):
        if any(map(_OSM_COLUMN.fullmatch, tags.columns)):
            return OSM_CREDIT
        ids += [tags.columns.get(name, ()) for name in ("id", "@id")]
    is_osm = any(_OSM_OBJECT.match(str(one)) for names in ids for one in names)
    return OSM_CREDIT if is_osm else ""
