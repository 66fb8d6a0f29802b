"""What is the chance of more than 10 mm in six hours, catchment by catchment?

The sample's grid has no place on the map, so the catchments are made up, on a local plane. It
needs the ``geo`` extra, and writes catchment_map.png.
"""

import geopandas as gpd
import numpy as np
import shapely

import skrain
from skrain.plotting import ProbabilityMapDisplay

PLANE = "+proj=eqc +units=m"

radar = skrain.datasets.load_radar_sample()
past = radar.sel(time=slice("2018-05-13", "2018-05-15"))
model = skrain.FieldShuffle(n_members=50, random_state=0)
model.fit(skrain.datasets.make_radar_forecast(radar, lead_times=[3, 4], times=past.time), past)
members = model.predict(skrain.datasets.make_radar_forecast(radar, issued="2018-05-16 14:00"))

extent = shapely.box(20e3, 20e3, 208e3, 170e3)
outlets = shapely.multipoints(np.random.default_rng(0).uniform(20e3, [208e3, 170e3], (80, 2)))
cells = shapely.get_parts(shapely.voronoi_polygons(outlets, extend_to=extent))
catchments = gpd.GeoSeries(cells, crs=PLANE).intersection(extent)

weights = skrain.areas.area_weights(catchments, members, crs=PLANE)
table = skrain.areas.catchment_probabilities(members, weights, thresholds=10, window="6h")
print(table.nlargest(5, "probability").to_string(index=False))

display = ProbabilityMapDisplay.from_table(table, catchments, unit="mm in 6 h")
display.figure_.supxlabel(radar.attrs["credit"], fontsize=8)
display.figure_.savefig("catchment_map.png", dpi=90)
