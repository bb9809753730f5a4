"""The front page and /docs, in real Chromium."""

import json

import pytest
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver.common.by import By
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

from tests.support.pages import HOSTILE, SPELT_OUT, chromium, requested_urls
from tests.support.requests import endless
from tests.support.site import Api, Site


@pytest.fixture(scope="module")
def browser():
    with chromium() as opened:
        yield opened


class Visitor:
    def __init__(self, browser, url):
        self.browser, self.url = browser, url
        self.wait = WebDriverWait(browser, 240, 0.1, [StaleElementReferenceException])

    def __enter__(self):
        return self

    def __exit__(self, error, *_):
        console, urls = self.browser.get_log("browser"), requested_urls(self.browser)
        self.browser.get("about:blank")
        if not error:
            assert console == []
            assert f"{self.url}/static/" in " ".join(urls)
            assert [url for url in urls if not url.startswith((f"{self.url}/", f"blob:{self.url}/", "data:"))] == []

    def find(self, selector, text=""):
        def first(_):
            return next((e for e in self.browser.find_elements(By.CSS_SELECTOR, selector) if text in e.text), None)

        return self.wait.until(first, f"There is no {selector} with {text!r}")

    def click(self, selector, text=""):
        self.wait.until(lambda _: self.find(selector, text).click() or True)

    def type_request(self, text):
        self.browser.execute_script("arguments[0].value = arguments[1]", self.find("#request"), text)

    def run_example(self, name, words):
        """Returns the answer in the report."""
        Select(self.find("#example")).select_by_value(name)
        self.wait.until(lambda _: words in self.find("#request").get_property("value"))
        self.click("#run")
        self.find(".job:first-of-type.succeeded", words)
        self.click(".job .report")
        self.wait.until(lambda browser: len(browser.window_handles) == 2)
        front, report = self.browser.window_handles
        self.browser.switch_to.window(report)
        answer = self.find("#answer").text
        assert self.find("figure svg").size["height"] > 100
        assert self.find(".answer").value_of_css_property("border-left-width") == "4px"
        assert self.browser.get_log("browser") == []
        self.browser.close()
        self.browser.switch_to.window(front)
        return answer


def test_an_example_runs_from_the_front_page_and_its_report_opens(browser, site):
    with Visitor(browser, site.url) as visitor:
        browser.get(site.url)
        assert "years in “good”" in visitor.run_example("estimation-seals", "Weibull wear of pump seals")


def test_mistakes_are_shown_at_their_place(browser, site):
    with Visitor(browser, site.url) as visitor:
        browser.get(site.url)
        text = visitor.find("#request").get_property("value").replace('"rate": "l21"', '"rate": "l21x"')
        visitor.type_request(text)
        visitor.click("#run")
        assert "Did you mean 'l21'?" in visitor.find("#errors li").text
        assert visitor.find("#gutter mark").text == str(text[: text.index("l21x")].count("\n") + 1)
        assert text[visitor.find("#request").get_property("selectionStart") :].startswith('"rate": "l21x"')
        visitor.type_request("kind: reliability\ntimes: [1\nmodel: x")
        visitor.click("#run")
        visitor.find("#errors li", "Line 3")


def test_a_running_job_shows_progress_and_can_be_cancelled(browser, site, api):
    with Visitor(browser, site.url) as visitor:
        browser.get(site.url)
        visitor.type_request(json.dumps(endless(labels={"title": HOSTILE, "site": HOSTILE})))
        visitor.click("#run")
        job = {"id": visitor.find(".job", SPELT_OUT).get_attribute("id")}
        try:
            visitor.wait.until(lambda _: visitor.find(".job.running progress").get_property("value") > 0)
            visitor.click(f"#{job['id']} [data-action=cancel]")
            visitor.find(f"#{job['id']}.cancelled")
            assert api.job(job)["status"] == "cancelled"
        finally:
            api.cancel(job)
        assert browser.find_elements(By.TAG_NAME, "img") == []
        visitor.click(f"#{job['id']} [data-action=edit]")
        visitor.wait.until(lambda _: '\n  "times": [500, 900]' in visitor.find("#request").get_property("value"))


def test_the_page_works_with_a_key_and_shows_nothing_without(browser, tmp_path):
    with Site(tmp_path, warm_kinds="none") as site:
        key, other, reader = (
            site.wearline("keys", "create", *words).stdout.strip()
            for words in (["ours"], ["theirs", "--project", "other"], ["reader", "--read-only"])
        )
        site.start()
        with Visitor(browser, site.url) as visitor:
            browser.get(site.url)
            for attempt in ("wrong", key):
                visitor.find("#key").send_keys(attempt + "\n")
                visitor.find("#jobs", "Forget the key" if attempt == key else "unknown or revoked")
            assert "in “sound”" in visitor.run_example("estimation-counts", "Cracking of brackets")
            job_id = visitor.find(".job").get_attribute("id")
            visitor.click("[data-action=sign-out]")
            visitor.find("#sign-in")
        with Api(site.url, other) as stranger, Api(site.url, reader) as read_only:
            for client, status in ((site.api, 401), (stranger, 404)):
                assert job_id not in client.get("/").text + client.get("/page/jobs").text
                for path in (f"/page/requests/{job_id}", f"/v1/jobs/{job_id}/report", f"/v1/jobs/{job_id}/result.csv"):
                    client.expect(status, "GET", path)
            site.api.expect(401, "POST", "/page/run", json=endless())
            read_only.expect(403, "POST", "/page/run", json=endless())


def test_an_example_runs_from_the_api_docs(browser, site, api):
    with Visitor(browser, site.url) as visitor:
        browser.get(f"{site.url}/docs")
        visitor.click(".opblock-summary-control", "Submit Job")
        Select(visitor.find(".examples-select select")).select_by_value("estimation-counts")
        visitor.wait.until(lambda _: "brackets" in visitor.find("textarea").get_property("value"))
        visitor.click("button.execute")
        reply = json.loads(visitor.find(".live-responses-table .highlight-code code", "job_").text)
        assert api.result(reply)["kind"] == "estimation"
