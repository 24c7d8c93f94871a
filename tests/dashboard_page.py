"""The page in a browser tab, as tests drive it."""

import re

import numpy as np

from tile_checks import rgba

SETTLED = """() => !document.getElementById("explorer").hidden
    && document.getElementById("profile").ariaBusy === "false"
    && !document.querySelector("[aria-busy=true]")"""

# The page's own module, which is loaded already, knows where it has put each value.
PIXELS = """async ([figure, xs, ys]) => {
    const { frame } = (await import("./dashboard/main.js")).app.figures.at(figure);
    return xs.map((x, i) => [frame.x(x), frame.y(ys[i])]);
}"""


class Dashboard:
    def __init__(self, page):
        self.page = page
        self.errors = []
        self.requests = []
        page.on("console", self._log)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("dialog", lambda dialog: (self.errors.append("a dialog opened"), dialog.dismiss()))
        page.on("request", lambda request: self.requests.append(request))

    def _log(self, entry):
        if entry.type == "error" and not entry.location["url"].endswith("/favicon.ico"):
            self.errors.append(entry.text)

    def open(self, url):
        self.page.goto(url)
        self.settle()

    def settle(self):
        self.page.wait_for_function(SETTLED)

    def forgive(self, text):
        """Chromium logs every failed request. Require such an entry, and drop it."""
        assert any(text in error for error in self.errors)
        self.errors = [error for error in self.errors if text not in error]

    def type(self, label, text):
        box = self.page.get_by_label(label, exact=True)
        box.fill(text)
        box.press("Enter")
        self.settle()

    def pixels(self, plot, xs, ys):
        """Where on a plot's canvas these values are."""
        values = [np.asarray(axis, float).tolist() for axis in (xs, ys)]
        return np.array(self.page.evaluate(PIXELS, [0 if plot == "map" else -1, *values]))

    def colours(self, plot, xs, ys):
        """What the screen shows at these values."""
        columns, rows = self.pixels(plot, xs, ys).astype(int).T
        return rgba(self.page.locator(f"#{plot}").screenshot())[rows, columns, :3]

    def legend(self):
        """The colours and the range that the legend shows."""
        gradient = self.page.locator("#legend-ramp").evaluate("(ramp) => ramp.style.background")
        stops = np.array(re.findall(r"rgb\((\d+), (\d+), (\d+)\)", gradient), float) / 255
        texts = [self.page.input_value(f"#legend-{end}") for end in ("low", "high")]
        ends = [float(text[:-1]) / 100 if text.endswith("%") else float(text) for text in texts]
        return {"colors": stops, "range": ends}

    def point_at(self, plot, x, y):
        box, (pixel,) = self.page.locator(f"#{plot}").bounding_box(), self.pixels(plot, [x], [y])
        self.page.mouse.move(box["x"] + pixel[0], box["y"] + pixel[1], steps=2)

    def drag(self, plot, start, end):
        """Press at the values `start`, and let go at the values `end`."""
        box = self.page.locator(f"#{plot}").bounding_box()
        corner = np.array([box["x"], box["y"]])
        first, last = self.pixels(plot, *zip(start, end, strict=True)) + corner
        self.page.mouse.move(*first)
        self.page.mouse.down()
        self.page.mouse.move(*last, steps=3)
        self.page.mouse.up()
        self.settle()

    def readout(self, plot, where):
        """The value and the interval's ends beside the pointer, once it has reached `where`."""
        box = self.page.locator(f"#{plot}-readout", has_text=where)
        box.wait_for()
        text = box.inner_text().replace("−", "-")
        return [float(n) for n in re.match(r"(\S+)\n.*?: (\S+) to (\S+)", text).groups()]
