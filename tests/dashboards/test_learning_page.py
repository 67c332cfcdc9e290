from playwright.sync_api import expect

from tests.dashboards.aged import aged_arch
from tests.servers.site import Running


def test_the_page_charts_a_fall_in_frequency_and_the_twin_that_follows(spanwatch, page, tmp_path):
    told = spanwatch("replay", *aged_arch(tmp_path), "--store", tmp_path / "store").out
    for words in ("Baseline: watching, with 17 days", "The updated twin", "hanger 1.4"):
        assert words in told
    serve = ["serve", "--store", tmp_path / "store", "--port", 0, "--json"]
    with Running(serve, tmp_path / "log") as server:
        page.goto(server.connect().address)
        expect(page.locator("#learning-state")).to_have_text("△ Out of its limits")
        figure = page.locator("#learning-charts").get_by_role

        def curves(name):
            plot = figure("figure", name=name).locator(".plot")
            expect(plot.locator(".legendtext").first).to_be_visible()
            return plot.evaluate("plot => plot.data")

        learned, later = curves("Frequency of first <b>mode against temperature")
        assert len(learned["x"]) >= 16
        assert min(later["y"]) < 0.975 * min(learned["y"])
        assert curves("Control chart of each day")[0]["y"][-1] < -100
        assert min(curves("Stiffness along the deck")[-1]["y"]) < 97
        page.locator("#reading-list summary").click()
        expect(page.locator("#readings td").first).to_have_text("frequency of first <b>mode")
        page.screenshot(path=tmp_path / "learning.png", full_page=True)
