"""Reads HTML as a browser would, and drives Chromium."""

import json
import os
import shutil
from contextlib import contextmanager
from html.parser import HTMLParser

import pytest

# Markup, mathematics for matplotlib, a template's braces, a terminal's escape, and markup for rich.
HOSTILE = "<img src=x onerror=alert(1)>$\\frac{$ {{7*7}} \x1b[31m[/red]"
SPELT_OUT = HOSTILE.replace("\x1b", "\\x1b")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.texts = [], [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes += attributes

    def handle_data(self, data):
        if self.tags and self.tags[-1] != "style" and data.strip():
            self.texts.append(data)

    @property
    def text(self):
        return "\n".join(self.texts)

    @property
    def addresses(self):
        return [value for name, value in self.attributes if name in ("src", "href", "xlink:href", "action")]


def assert_self_contained(html):
    page = Page(html)
    assert not {"script", "img", "iframe", "object", "image", "a"} & set(page.tags)
    assert all(address.startswith(("#", "data:")) for address in page.addresses)
    assert not [name for name, _ in page.attributes if name.startswith("on")]
    assert "@import" not in html
    assert html.count("url(") == html.count("url(#")
    assert "\x1b" not in html
    return page


@contextmanager
def chromium():
    from selenium import webdriver

    programs = [shutil.which(name) for name in ("chromium", "chromedriver")]
    if not all(programs):
        pytest.skip("Chromium and its driver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = programs[0]
    switches = ("headless", "disable-gpu", "disable-dev-shm-usage", "disable-background-networking", "no-proxy-server")
    # Chromium's sandbox refuses to start as root, as in a container.
    for switch in (*switches, "window-size=1200,900", *(["no-sandbox"] if os.geteuid() == 0 else [])):
        options.add_argument(f"--{switch}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "localhost,127.0.0.1")
        with webdriver.Chrome(options, webdriver.ChromeService(programs[1])) as browser:
            yield browser


def requested_urls(browser):
    """Those since the last call."""
    messages = (json.loads(entry["message"])["message"] for entry in browser.get_log("performance"))
    return [each["params"]["request"]["url"] for each in messages if each["method"] == "Network.requestWillBeSent"]
