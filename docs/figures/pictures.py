"""What the scripts in this folder share. Those that show a report need Chromium and the dev extra."""

import io
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image
from selenium import webdriver

FOLDER = Path(__file__).resolve().parent
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --hide-scrollbars"
)


def save(png: bytes, name: str) -> None:
    """In 255 colours, which keeps the file small."""
    picture = Image.open(io.BytesIO(png)).convert("RGB").quantize(255, Image.Quantize.MAXCOVERAGE)
    picture.save(FOLDER / name, optimize=True)


@contextmanager
def browser(width: int, height: int, scale: float = 1) -> Iterator[webdriver.Chrome]:
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        raise SystemExit("Install chromium and chromedriver.")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    for flag in [*FLAGS.split(), f"--window-size={width},{height}", f"--force-device-scale-factor={scale}"]:
        options.add_argument(flag)
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as page:
        yield page
