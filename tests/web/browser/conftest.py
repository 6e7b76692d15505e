"""The page itself, in Chromium."""

import os
import shutil
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

import pytest

PATIENCE_MS = 60_000
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# What each canvas has drawn since it was last cleared, as [method, *arguments].
CANVAS_LOG = """
const paths = ["beginPath", "moveTo", "lineTo", "arc", "setLineDash"];
for (const name of ["clearRect", "strokeRect", "fillText", ...paths]) {
  const real = CanvasRenderingContext2D.prototype[name];
  CanvasRenderingContext2D.prototype[name] = function (...values) {
    if (name === "clearRect") this.canvas.drawn = [];
    this.canvas.drawn?.push([name, ...values]);
    return real.apply(this, values);
  };
}
"""


@pytest.fixture(scope="package")
def browser(tmp_path_factory):
    playwright = pytest.importorskip("playwright.sync_api", reason="install playwright")
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("install chromium")
    env = dict(os.environ)
    if guard := env.get("LD_PRELOAD"):  # where tests/isolation.py can watch C code too
        source, library = (
            Path(__file__).with_name("no_ipv6.c"),
            tmp_path_factory.mktemp("c") / "no_ipv6.so",
        )
        subprocess.run(["cc", "-shared", "-fPIC", source, "-o", library, "-ldl"], check=True)
        env["LD_PRELOAD"] = f"{guard}:{library}"
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=path, args=QUIET, env=env)


@pytest.fixture
def tab(browser):
    """Any error, alert, breach of the policy or request beyond 127.0.0.1 fails the test."""
    context = browser.new_context(
        viewport={"width": 1440, "height": 860},
        color_scheme="dark",
        locale="en-GB",
        timezone_id="UTC",
    )
    context.add_init_script(CANVAS_LOG)
    context.set_default_timeout(PATIENCE_MS)
    tab, faults = context.new_page(), []
    tab.foreign = []
    context.on(
        "request",
        lambda request: (
            urlsplit(request.url).hostname in ("127.0.0.1", None) or tab.foreign.append(request)
        ),
    )
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("dialog", lambda dialog: faults.append(dialog.message))
    tab.on("console", lambda line: "Failed to load" in line.text or faults.append(line.text))
    yield tab
    context.close()
    assert (faults, tab.foreign) == ([], [])
