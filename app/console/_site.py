"""The console's routes: the page, and the report's files."""

from fastapi import FastAPI, HTTPException
from fastapi.responses import FileResponse
from nicegui import ui

from corebench.app.console._page import Page
from corebench.app.console.models.desk import Desk
from corebench.app.console.models.report import PAGE, report_file
from corebench.app.console.models.review import Reviewer

# The report has an origin of its own, so that nothing in it could reach the bench.
_REPORT_HEADERS = {
    "cache-control": "no-store",
    "content-security-policy": "sandbox allow-scripts allow-modals; frame-ancestors 'self'; "
    "default-src 'none'; img-src data:; script-src 'unsafe-inline'; style-src 'unsafe-inline'",
}
_ICON = (
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16">'
    '<rect x="4" y="1" width="8" height="14" rx="3" fill="#0072b2"/></svg>'
)


def make_site(desk: Desk) -> FastAPI:
    """Only once in a process, since NiceGUI keeps its pages globally."""
    site = FastAPI(openapi_url=None)
    reviewer = Reviewer(desk.folder)

    @site.get("/report/{name}")
    def report(name: str) -> FileResponse:
        if (path := report_file(desk.folder, name)) is None:
            raise HTTPException(404)
        return FileResponse(path, headers=_REPORT_HEADERS, filename=None if name == PAGE else name)

    @ui.page("/")
    def page(tab: str = "") -> None:
        Page(desk, reviewer, tab)

    ui.run_with(
        site,
        title="corebench",
        favicon=_ICON,
        tailwind=False,
        reconnect_timeout=20,
        gzip_middleware_factory=None,
        cache_control_directives="private, max-age=31536000, immutable",
        show_welcome_message=False,
    )
    return site
