"""Takes docs/dashboard.png: the demo's mock pack, stepping around a hot cell."""

import io
from pathlib import Path

from PIL import Image

from switchpack import load_example
from switchpack.views.dashboard import Dashboard
from tools.support import chromium

PICTURE = Path(__file__).parents[2] / "docs" / "dashboard.png"


def main() -> None:
    with (
        chromium.launch() as browser,
        Dashboard.mock(load_example("mismatched"), speed=100) as board,
    ):
        page = browser.new_page(viewport={"width": 1280, "height": 1100})
        page.goto(board.url)
        page.select_option("#metric", "duty")
        page.wait_for_timeout(3500)
        page.get_by_label("Break cell 3").click()
        page.mouse.move(0, 0)
        page.wait_for_timeout(2500)
        box = page.locator("section:has(#history)").bounding_box()
        assert box
        height = box["y"] + box["height"] + 8
        shot = page.screenshot(clip={"x": 0, "y": 0, "width": 1280, "height": height})
    image = Image.open(io.BytesIO(shot)).convert("RGB")
    image.quantize(256).save(PICTURE, optimize=True)


if __name__ == "__main__":
    main()
