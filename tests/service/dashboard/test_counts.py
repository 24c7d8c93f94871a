"""The page for a model of counts."""


def test_it_shows_the_probability_and_its_risk(dashboard, villages):
    dashboard.open(f"{villages.url}/?model=cases&threshold=0.2")
    page = dashboard.page
    assert page.text_content("#map-title") == "Chance that y per trial exceeds 0.2"
    assert page.text_content("#map-note") == "for the true value" and page.is_hidden("#slice")
    assert "Kernel, on the probit scale" in page.text_content("#card")
