"""The pages as a browser shows them."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

BROWSER = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]
KINDS = ["solution", "simulation", "suite", "comparison", "two keys", "fit"]
PHONE, DESKTOP = 360, 1200
MEASURE = r"""<script>
onload = () => {
  const measured = [...document.querySelectorAll("iframe")].map(({contentDocument: page}) => ({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    figures: [...page.images].filter(image => image.naturalWidth && image.width > 280).length,
    scripts: page.scripts.length,
    fetches: [...page.querySelectorAll("[src], [href], [srcset], [data]")]
      .filter(node => !/^data:/.test(node.getAttribute("src") ?? node.getAttribute("href"))).length
      + [...page.styleSheets].flatMap(sheet => [...sheet.cssRules])
      .filter(rule => /url\(|@import/.test(rule.cssText)).length,
  }));
  document.body.textContent = JSON.stringify(measured);
};
</script>"""


@pytest.mark.skipif(BROWSER is None, reason="needs chromium on the PATH")
def test_pages_fit_draw_their_figures_and_fetch_nothing(report_of, tmp_path):
    views = [*((kind, PHONE) for kind in KINDS), ("solution", DESKTOP)]
    # A headless window cannot be as narrow as a phone, so each page is shown in a frame.
    frames = "".join(
        f'<iframe width="{width}" srcdoc="{html.escape(page)}"></iframe>'
        for kind, width in views
        for page in [(report_of(kind) / "index.html").read_text(encoding="utf-8")]
    )
    harness = tmp_path / "frames.html"
    harness.write_text(f'<meta charset="utf-8">{MEASURE}<body>{frames}</body>', encoding="utf-8")
    profile = f"--user-data-dir={tmp_path / 'profile'}"
    command = [BROWSER, *FLAGS, profile, "--dump-dom", harness.as_uri()]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=180, check=True).stdout
    measured = json.loads(re.search(r"<body>(.*)</body>", shown)[1])
    for (kind, width), found in zip(views, measured, strict=True):
        figures = len(list(report_of(kind).glob("figures/*.svg")))
        wanted = {"overflow": 0, "figures": figures, "scripts": 0, "fetches": 0}
        assert found == wanted, (kind, width)
