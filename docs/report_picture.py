"""Makes report.png beside this file: `python docs/report_picture.py`. Needs Chromium."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

SCENARIO, TIME = "orbital_inspection", 960
BROWSERS = ("chromium", "chromium-browser", "google-chrome")


def main() -> None:
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        for command in (["simulate", SCENARIO, "--out", SCENARIO], ["report", SCENARIO]):
            subprocess.run([sys.executable, "-m", "refgov_ros", *command], cwd=folder, check=True)
        page = playwright.chromium.launch(executable_path=program).new_page()
        page.set_viewport_size({"width": 1240, "height": 784})
        page.goto(Path(folder, SCENARIO, "report.html").as_uri())
        page.locator("#slider").fill(str(TIME))
        page.locator("#slider").blur()
        page.screenshot(path=Path(__file__).with_name("report.png"))


if __name__ == "__main__":
    main()
