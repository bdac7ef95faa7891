"""Draw docs/compare.png: load against the limit under each strategy, on the built-in scenario.

python benchmarks/picture.py    (needs playwright, pillow, and Chromium on PATH)
"""

import io
import os
import shutil
import sys
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

import gridnudge

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "compare.png"
# Of the report, only its four panels of load.
ONLY_THE_PANELS = """
    figure.whole { display: none }
    .charts { margin: 0 -16px; padding: 14px 16px 6px; row-gap: 4px }
"""


def main() -> None:
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        sys.exit("Chromium is not on PATH")
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        gridnudge.compare(out=folder, in_process=True)
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        browser = playwright.chromium.launch(executable_path=chromium, chromium_sandbox=not is_root)
        page = browser.new_page(viewport={"width": 1100, "height": 900}, device_scale_factor=1.5)
        page.goto(Path(folder, "report.html").as_uri())
        page.wait_for_selector("body[data-drawn]")
        page.add_style_tag(content=ONLY_THE_PANELS)
        shot = page.locator("section:has(h2:text('Load against the limits')) .charts").screenshot()
    small = Image.open(io.BytesIO(shot)).quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=2)
    small.save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}, {PICTURE.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
