"""Remake demo.png from the first page of the report of the example `madagascar-2027`."""

from pathlib import Path
from tempfile import TemporaryDirectory

from pictures import browser, save

import metarub

# The decision beside the map, where the page has one above the other.
LAYOUT = """
nav, .assumed, #brief .halves > div { display: none; }
#first-page { padding: 16px 20px; }
#brief { display: grid; grid-template: auto auto auto 1fr / 1fr 260px; gap: 0 28px; }
#brief > * { grid-column: 1; }
#top { padding: 0; }
#brief .halves:has(figure) { display: block; grid-area: 1 / 2 / 5 / 3; }
#brief-map svg { max-height: 500px !important; }
"""

with TemporaryDirectory() as folder, browser(1120, 1500, scale=1.25) as page:
    page.get(metarub.report(metarub.run("madagascar-2027", Path(folder, "demo.zarr"))).as_uri())
    page.execute_script("document.querySelector('style').append(arguments[0])", LAYOUT)
    save(page.find_element("id", "first-page").screenshot_as_png, "demo.png")
