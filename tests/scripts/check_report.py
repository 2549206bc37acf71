"""Opens a report in headless Chromium and clicks a stage. Usage: check_report.py REPORT OPERATOR

Exits 1 on a console error, a dialog, a request for anything but the page, or if the first stage
does not show OPERATOR, or the second job its tasks.
"""

import shutil
import sys
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def check(report: Path, operator: str) -> list[str]:
    problems: list[str] = []
    address = report.resolve().as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page()
        page.on("console", lambda message: problems.append(f"console: {message.text}"))
        page.on("pageerror", lambda error: problems.append(f"script: {error}"))
        page.on("dialog", lambda dialog: problems.append(f"dialog: {dialog.message}") or dialog.dismiss())
        page.on("request", lambda request: request.url == address or problems.append(f"request: {request.url}"))
        page.goto(address)

        expect(page.locator("script")).to_have_count(2)
        expect(page.locator(".panel:visible")).to_have_count(0)
        page.locator("svg .stage").first.click()
        expect(page.locator(".panel:visible")).to_contain_text(operator)
        expect(page.locator(".panel:visible")).to_contain_text(".rs:")
        page.locator("details:nth-of-type(2) svg .stage").click()
        expect(page.locator(".panel:visible .tasks")).to_contain_text("Partition")
        browser.close()
    return problems


if __name__ == "__main__":
    sys.exit("\n".join(check(Path(sys.argv[1]), sys.argv[2])) or 0)
