"""Remake demo.png from the report of the example `madagascar-2027`."""

from pathlib import Path
from tempfile import TemporaryDirectory

from pictures import browser, save

import metarub

# The answer beside the drivers and the map, where the page has one above the other.
LAYOUT = """
nav, section:not(#answer, #drivers, #map), #drivers :is(.lead, .note, details), .limits, .comparison .note,
#map :is(.controls, .note, table, .beside h3:not(:first-child)) { display: none; }
header, main { padding: 0 28px; }
header { padding-top: 22px; }
main { padding-bottom: 14px; }
#detail { display: grid; grid-template-columns: 900px 1fr; gap: 0 40px; }
#answer { grid-row: span 2; }
#answer h2, #drivers h2, #map h2 { margin-top: 0; }
#map .explorer { gap: 1rem; }
#map .map { max-height: 32rem; }
"""

with TemporaryDirectory() as folder, browser(1600, 1700) as page:
    page.get(metarub.report(metarub.run("madagascar-2027", Path(folder, "demo.zarr"))).as_uri())
    page.execute_script("document.querySelector('style').append(arguments[0])", LAYOUT)
    save(page.find_element("tag name", "body").screenshot_as_png, "demo.png")
